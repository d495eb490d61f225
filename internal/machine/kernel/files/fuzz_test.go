package files

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/testenv"
)

// The fuzzer stays in its directory because it has only these strings, for paths
// and for the targets of links alike.
var fuzzNames = []string{"", ".", "a", "b", "d", "d/", "d/a", "fifo", "user.a"}

// unfuzzed are the calls that could reach other sockets or queues, or load the disk.
var unfuzzed = []string{
	"socket", "socketcall", "bind", "connect", "mq_open", "mq_unlink",
	"sync", "syncfs", "fsync", "fdatasync", "sync_file_range2", "fallocate",
}

// fuzzValues are the arguments that one byte picks from.
func fuzzValues() []uint64 {
	values := []uint64{
		math.MaxUint64, math.MaxInt64, 1 << 63, math.MaxUint32, math.MaxInt32, 1 << 31, 1 << 20, minPage,
		unix.O_CREAT | unix.O_RDWR, unix.O_NONBLOCK, unix.O_PATH, oDirectory, unix.AT_EMPTY_PATH, unix.MSG_WAITALL,
		unix.AT_FDCWD & math.MaxUint64, unix.F_OFD_SETLKW, unix.F_DUPFD_CLOEXEC, memoryBase + memorySize - 4, fionbio, fioclex,
	}
	for i := range uint64(24) {
		values = append(values, i, i%8, memoryBase+8*i)
	}
	for request := range ioctls {
		if request>>8 != unix.SIOCGIFNAME>>8 { // not the host's interfaces
			values = append(values, uint64(request))
		}
	}
	slices.Sort(values)
	return values
}

// confine keeps a call away from devices, and from sockets that can be aimed.
func confine(name string, a *abi.Args) {
	switch name {
	case "mknod":
		a[1] = unix.S_IFIFO | 0o600
	case "mknodat":
		a[2] = unix.S_IFIFO | 0o600
	case "socketpair":
		a[0], a[1], a[2] = unix.AF_UNIX, []uint64{unix.SOCK_STREAM, unix.SOCK_SEQPACKET}[a[1]%2], 0
	}
}

func openDescriptors() int { return len(must(os.ReadDir("/proc/self/fd"))) }

// FuzzSyscalls takes seven bytes for each call: which, and its arguments. Other
// bytes fill the memory with such values, for structures to be made of. No call
// may panic, block the host, or leak a host descriptor.
func FuzzSyscalls(f *testing.F) {
	testenv.LimitMinimizing(f)
	calls := slices.DeleteFunc(Syscalls(), func(c row) bool { return slices.Contains(unfuzzed, c.Name) })
	values := fuzzValues()
	seeds := 20
	if testing.Short() {
		seeds = 2
	}
	for seed := range seeds {
		input := make([]byte, 7*1000+64)
		_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(input)
		f.Add(input[64:], input[:64])
	}
	f.Fuzz(func(t *testing.T, program, words []byte) {
		task := newTask(t, "", nil)
		defer makeRemovable(task.dir)
		parent := task.table
		before := openDescriptors()
		task.table = parent.Fork()
		openEveryKind(task)
		for ; len(program) >= 7; program = program[7:] {
			for i, word := range words[:min(len(words), 64)] {
				binary.LittleEndian.PutUint64(task.memory[8*i:], values[int(word+program[1])%len(values)])
			}
			c := calls[int(program[0])%len(calls)]
			var a abi.Args
			task.used = memorySize / 2
			for i := range a {
				switch choice := int(program[1+i]); {
				case i < len(c.Format) && c.Format[i] == 's':
					a[i] = uint64(task.text(fuzzNames[choice%len(fuzzNames)] + "\x00"))
				case i == 0 && choice >= len(values):
					a[i] = uint64(choice % 10) // likely a descriptor
				default:
					a[i] = values[choice%len(values)]
				}
			}
			confine(c.Name, &a)
			if _, err := c.Call(task, a); err != nil && !errors.As(err, new(unix.Errno)) {
				t.Errorf("%s%x: %v is no errno", c.Name, a, err)
			}
		}
		task.table.Release()
		if after := openDescriptors(); after != before {
			t.Errorf("%d host descriptors were open before, and %d after", before, after)
		}
	})
}

func openEveryKind(task *fakeTask) {
	task.do("open", task.text("a"), unix.O_CREAT|unix.O_RDWR, 0o644)
	task.do("open", task.text("."), oDirectory)
	task.pair("pipe")
	task.pair("socketpair", unix.AF_UNIX, unix.SOCK_STREAM, 0)
	task.do("epoll_create1", 0)
	task.do("eventfd", 0)
	task.do("timerfd_create", unix.CLOCK_MONOTONIC, 0)
	task.do("memfd_create", task.text("m"), 0)
}

// makeRemovable undoes the fuzzer's chmod on directories.
func makeRemovable(dir string) {
	_ = os.Chmod(dir, 0o700)
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			_ = os.Chmod(path, 0o700)
		}
		return nil
	})
}
