package kernel

import (
	"debug/elf"
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/memory"
)

// An assembly is a test program. It is mapped writable, at codeAddr.
type assembly []uint32

const codeAddr = 0x10000

// load puts any value in a register.
func (a assembly) load(r uint32, value uint64) assembly {
	const lis, ori, oris, shiftLeft32 = 15 << 26, 24 << 26, 25 << 26, 0x780007c6
	same, part := r<<21|r<<16, func(shift int) uint32 { return uint32(value>>shift) & 0xffff }
	return append(a, lis|r<<21|part(48), ori|same|part(32), shiftLeft32|same, oris|same|part(16), ori|same|part(0))
}

func (a assembly) call(name string, args ...uint64) assembly {
	for i, arg := range args {
		a = a.load(uint32(3+i), arg)
	}
	number := slices.IndexFunc(syscallTable()[:], func(e *syscallEntry) bool { return e != nil && e.Name == name })
	return append(a.load(0, uint64(number)), 0x44000002)
}

// Branches that count in instructions.
func jump(distance int) uint32          { return 18<<26 | uint32(4*distance)&0x3fffffc }
func jumpIfError(distance int) uint32   { return 0x41830000 | uint32(4*distance)&0xfffc }
func jumpIfSuccess(distance int) uint32 { return 0x40830000 | uint32(4*distance)&0xfffc }

// boot prepares a repeatable machine with no descriptors, in an empty directory.
func boot(t testing.TB, config Config, code assembly) *Kernel {
	const headers = 64 + 56
	size := headers + 4*uint64(len(code))
	file, _ := binary.Append(nil, binary.LittleEndian, elf.Header64{
		Ident: [16]byte{0x7f, 'E', 'L', 'F', 2, 1, 1}, Type: uint16(elf.ET_EXEC), Machine: uint16(elf.EM_PPC64),
		Entry: codeAddr + headers, Phoff: 64, Phentsize: 56, Phnum: 1,
	})
	file, _ = binary.Append(file, binary.LittleEndian, elf.Prog64{Type: uint32(elf.PT_LOAD), Flags: 7, Vaddr: codeAddr, Filesz: size, Memsz: 1 << 20})
	file, _ = binary.Append(file, binary.LittleEndian, code)
	config.Dir = t.TempDir()
	config.Path, config.Repeatable, config.SkipIdle = filepath.Join(config.Dir, "program"), true, true
	if err := os.WriteFile(config.Path, file, 0o700); err != nil {
		t.Fatal(err)
	}
	k, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if k.Close(); k.pool.Used() != 0 {
			t.Errorf("%d bytes of guest memory leaked", k.pool.Used())
		}
	})
	return k
}

func TestEndlessThreadsMeetEAGAIN(t *testing.T) {
	const thread = unix.CLONE_VM | unix.CLONE_SIGHAND | unix.CLONE_THREAD | unix.CLONE_FILES | unix.CLONE_FS
	const compareR3WithZero, branchIfNotEqual = 0x2c230000, 0x40820000
	sleep := assembly{}.call("pause")
	code := assembly{}.call("clone", thread, 0)
	code = append(code, jumpIfError(3+len(sleep)), compareR3WithZero)
	code = append(code, branchIfNotEqual|uint32(-4*len(code))&0xfffc)
	code = append(code, sleep...).call("exit_group") // with the error in r3

	k := boot(t, Config{}, code)
	if status, err := k.Run(); err != nil || status.ExitStatus() != int(unix.EAGAIN) || k.nextID-firstGuestID != MaxTasks {
		t.Errorf("status %#x, %v, after %d tasks", status, err, k.nextID-firstGuestID)
	}
}

func TestEndlessMemoryKillsTheProcess(t *testing.T) {
	const storeToR3 = 0xf8630000
	code := assembly{}.call("mmap", 0, 1, unix.PROT_WRITE, mapPrivate|mapAnonymous, 0, 0)
	code = append(code, storeToR3, jump(-len(code)-1))
	var said string
	k := boot(t, Config{Memory: 8 << 20, Notify: func(message string) { said = message }}, code)
	if status, err := k.Run(); err != nil || status.Signal() != unix.SIGKILL || !strings.Contains(said, "all 8 MiB") {
		t.Errorf("status %#x, %v, and the message %q", status, err, said)
	}
}

func TestEndlessMappingsMeetENOMEM(t *testing.T) {
	const nextAddress, addressToR3 = 0x3dce0002, 0x7dc37378 // addis r14,r14,2; mr r3,r14
	setup := assembly{}.load(14, 1<<32)
	loop := assembly{nextAddress, addressToR3}.load(4, 1).load(5, 0).load(6, mapPrivate|mapAnonymous).call("mmap")
	code := slices.Concat(setup, loop, assembly{jumpIfSuccess(-len(loop))}).call("exit_group")
	if status, err := boot(t, Config{}, code).Run(); err != nil || status.ExitStatus() != int(unix.ENOMEM) {
		t.Errorf("status %#x, %v", status, err)
	}
}

func TestStrace(t *testing.T) {
	const tbegin, skipIfFailed = 0x7c00051d, 0x41820000
	inside := assembly{}.call("getpid")
	code := assembly{}.call("access", codeAddr+1, 0).load(0, 499)
	code = append(code, 0x44000002, tbegin, skipIfFailed|uint32(4+4*len(inside)))
	code = append(code, inside...).call("exit_group", 3)

	var trace strings.Builder
	if _, err := boot(t, Config{Strace: &trace}, code).Run(); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`[5000000] access("ELF\x02\x01\x01", 0) = -1 ENOENT`, "syscall_499(0x2, ", "= -1 ENOSYS",
		"getpid() not performed: it aborts the transaction\n", "exit_group(3) = ?\n",
	} {
		if !strings.Contains(trace.String(), want) {
			t.Errorf("no %q in:\n%s", want, &trace)
		}
	}
}

// FuzzSystemCalls makes calls whose arguments are drawn from telling values.
// Those of package files have a fuzz target of their own.
func FuzzSystemCalls(f *testing.F) {
	// These could act on the host, or make the program jump and so call anything.
	outward := []string{"kill", "rt_sigqueueinfo", "execve", "execveat", "ptrace", "rt_sigreturn", "rt_sigaction"}
	var names []string
	for _, entry := range ownSyscalls {
		if !slices.Contains(outward, entry.Name) {
			names = append(names, entry.Name)
		}
	}
	values := []uint64{
		0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 17, 24, 0x21, 0x32, 64, 65, 128, 0x100, 0x800, 0x10900, firstGuestID, firstGuestID + 1,
		codeAddr, codeAddr + 128, 2 * codeAddr, 3 * codeAddr, codeAddr + 1<<20 - 4, mappingTop - 65536, stackTop - 65536,
		1<<31 - 1, 1 << 31, 1 << 46, 1<<63 - 1, 1 << 63, 1<<64 - 65536, 1<<64 - 2, 1<<64 - 1,
	}
	random := seeded(1, 0)
	for range 100 {
		seed := make([]byte, 7*30)
		_, _ = random.Read(seed)
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var code assembly
		for ; len(data) >= 7 && len(code) < 4000; data = data[7:] {
			args := make([]uint64, 6)
			for i := range args {
				args[i] = values[int(data[1+i])%len(values)]
			}
			code = code.call(names[int(data[0])%len(names)], args...)
		}
		k := boot(t, Config{Memory: 64 << 20, Strace: &strings.Builder{}}, code.call("exit_group", 0))
		// With the code out of the calls' reach, they cannot rewrite each other.
		if err := k.first.tasks[0].mm.Protect(codeAddr, 2*codeAddr, memory.Read|memory.Execute); err != nil {
			t.Fatal(err)
		}
		k.first.limits[unix.RLIMIT_CORE] = unix.Rlimit{}
		for steps := 0; steps < 2000 && !k.finished() && k.step() == nil; steps++ {
		}
	})
}
