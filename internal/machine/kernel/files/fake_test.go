package files

import (
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// The fake task's memory.
const (
	memoryBase = 0x10000
	memorySize = 0x10000
)

// A fakeTask is alone on its machine. A signal ends each of its waits.
type fakeTask struct {
	tb      testing.TB
	dir     string
	table   *Table
	fs      *FS
	memory  [memorySize]byte
	used    int
	now     time.Duration
	waits   []Wait
	raised  []unix.Signal
	virtual map[string]VirtualFile
}

func newTask(tb testing.TB, sysroot string, inherited map[int]int) *fakeTask {
	t := &fakeTask{tb: tb, dir: tempDir(tb)}
	t.table = must(NewTable(inherited))
	t.fs = must(NewFS(t.dir, sysroot))
	tb.Cleanup(t.table.Release)
	tb.Cleanup(t.fs.Release)
	return t
}

func tempDir(tb testing.TB) string { return must(filepath.EvalSymlinks(tb.TempDir())) }

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func writeFile(path, text string, mode os.FileMode) {
	check(os.MkdirAll(filepath.Dir(path), 0o755))
	check(os.WriteFile(path, []byte(text), mode))
}

func (t *fakeTask) at(addr uint64) []byte {
	if addr-memoryBase >= memorySize {
		return nil
	}
	return t.memory[addr-memoryBase:]
}

func (t *fakeTask) CopyIn(addr uint64, buf []byte) error {
	if copy(buf, t.at(addr)) < len(buf) {
		return unix.EFAULT
	}
	return nil
}

func (t *fakeTask) CopyOut(addr uint64, buf []byte) error {
	if copy(t.at(addr), buf) < len(buf) {
		return unix.EFAULT
	}
	return nil
}

func (t *fakeTask) Writable(addr uint64, n int) int            { return min(n, len(t.at(addr))) }
func (t *fakeTask) Files() *Table                              { return t.table }
func (t *fakeTask) FS() *FS                                    { return t.fs }
func (t *fakeTask) PID() int                                   { return 77 }
func (t *fakeTask) TID() int                                   { return 77 }
func (t *fakeTask) Threads() []int                             { return []int{77} }
func (t *fakeTask) Group() (pgid, sid int)                     { return 77, 77 }
func (t *fakeTask) InHostSession() bool                        { return false }
func (t *fakeTask) Process(pid int) (Task, bool)               { return t, pid == t.PID() }
func (t *fakeTask) Now() time.Duration                         { return t.now }
func (t *fakeTask) Deadline(d time.Duration) time.Duration     { return abi.After(t.now, d) }
func (t *fakeTask) ReadClock(abi.Clock) (time.Duration, error) { return t.now, nil }
func (t *fakeTask) At(time.Duration, func()) (cancel func())   { return func() {} }
func (t *fakeTask) Raise(sig unix.Signal)                      { t.raised = append(t.raised, sig) }
func (t *fakeTask) SignalGroup(_ int, sig unix.Signal)         { t.Raise(sig) }
func (t *fakeTask) SetTemporaryMask(_, _ uint64) error         { return nil }

func (t *fakeTask) Rlimit(resource int) uint64 {
	if resource == unix.RLIMIT_NOFILE {
		return 64
	}
	return 1 << 20
}

func (t *fakeTask) Wait(w Wait) error {
	t.waits = append(t.waits, w)
	return unix.EINTR
}

func (t *fakeTask) Virtual(path string) (VirtualFile, bool) {
	v, ok := t.virtual[path]
	return v, ok
}

func (t *fakeTask) Random(buf []byte) {
	for i := range buf {
		buf[i] = 'r'
	}
}

// alloc returns the address of n new bytes of memory.
func (t *fakeTask) alloc(n int) int {
	addr := memoryBase + t.used
	t.used += n + 8 - n%8
	return addr
}

// place puts a value in memory, and returns its address.
func place[T any](t *fakeTask, value T) int {
	addr := t.alloc(64)
	check(abi.Put(t, uint64(addr), value))
	return addr
}

func (t *fakeTask) text(s string) int {
	addr := t.alloc(len(s))
	check(t.CopyOut(uint64(addr), []byte(s)))
	return addr
}

var callsByName = sync.OnceValue(func() map[string]row {
	calls := map[string]row{}
	for _, c := range Syscalls() {
		calls[c.Name] = c
	}
	return calls
})

func (t *fakeTask) try(name string, args ...int) (int, error) {
	var a abi.Args
	for i, arg := range args {
		a[i] = uint64(arg)
	}
	n, err := callsByName()[name].Call(t, a)
	return int(n), err
}

// do makes a call that must succeed, and refuse one that must fail.
func (t *fakeTask) do(name string, args ...int) int {
	t.tb.Helper()
	n, err := t.try(name, args...)
	if err != nil {
		t.tb.Fatalf("%s%v: %v", name, args, err)
	}
	return n
}

func (t *fakeTask) refuse(want error, name string, args ...int) {
	t.tb.Helper()
	if n, err := t.try(name, args...); !errors.Is(err, want) {
		t.tb.Errorf("%s%v = %d, %v; want %v", name, args, n, err, want)
	}
}

// fetch makes a call whose last two arguments are a buffer that it fills.
func (t *fakeTask) fetch(name string, first int) string {
	t.tb.Helper()
	buf := t.alloc(512)
	return string(t.at(uint64(buf))[:t.do(name, first, buf, 512)])
}

func (t *fakeTask) readFile(path string) string {
	t.tb.Helper()
	return t.fetch("read", t.do("open", t.text(path), unix.O_RDONLY))
}

// pair makes a call whose last argument gets two descriptors.
func (t *fakeTask) pair(name string, args ...int) (int, int) {
	addr := t.alloc(8)
	t.do(name, append(args, addr)...)
	fds := must(abi.Get[[2]int32](t, uint64(addr)))
	return int(fds[0]), int(fds[1])
}
