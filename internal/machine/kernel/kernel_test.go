package kernel

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/memory"
	. "github.com/powertm/powertm/internal/machine/power/assembly" //nolint:staticcheck // so that it reads as assembly
)

func syscallNamed(name string) *syscallEntry {
	table := syscallTable()[:]
	return table[slices.IndexFunc(table, func(e *syscallEntry) bool { return e != nil && e.Name == name })]
}

func call(name string, args ...uint64) Code { return Syscall(syscallNamed(name).Number, args...) }

// untilItFails repeats a system call and what follows, and exits with its error.
func untilItFails(syscall Code, then ...Code) Code {
	return DoWhile(Overflow.Not(), syscall, If(Overflow, call("exit_group")), Join(then...))
}

// boot prepares a repeatable machine with no descriptors, in an empty directory.
func boot(t testing.TB, config Config, code Code) *Kernel {
	config.Dir = t.TempDir()
	config.Path, config.Repeatable, config.SkipIdle = filepath.Join(config.Dir, "program"), true, true
	if err := os.WriteFile(config.Path, Executable(code), 0o700); err != nil {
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
	code := untilItFails(call("clone", thread, 0), Cmpdi(R3, 0), If(Equal, call("pause")))
	k := boot(t, Config{}, code)
	if status, err := k.Run(); err != nil || status.ExitStatus() != int(unix.EAGAIN) || k.nextID-firstGuestID != MaxTasks {
		t.Errorf("status %#x, %v, after %d tasks", status, err, k.nextID-firstGuestID)
	}
}

func TestEndlessForksMeetEAGAIN(t *testing.T) {
	code := untilItFails(call("fork"), Cmpdi(R3, 0), If(Equal, call("pause")))
	k := boot(t, Config{}, code)
	if status, err := k.Run(); err != nil || status.ExitStatus() != int(unix.EAGAIN) || k.nextID-firstGuestID != maxProcesses {
		t.Errorf("status %#x, %v, after %d processes", status, err, k.nextID-firstGuestID)
	}
}

func TestEndlessMemoryKillsTheProcess(t *testing.T) {
	code := untilItFails(call("mmap", 0, 1, unix.PROT_WRITE, mapPrivate|mapAnonymous, 0, 0), Std(R3, 0, R3))
	var reported Incident
	k := boot(t, Config{Memory: 8 << 20, Report: func(incident Incident) { reported = incident }}, code)
	want := OutOfMemory{Identity{firstGuestID, firstGuestID, "program"}, 8 << 20}
	if status, err := k.Run(); err != nil || status.Signal() != unix.SIGKILL || reported != want {
		t.Errorf("status %#x, %v, and the report %v", status, err, reported)
	}
}

func TestEndlessMappingsMeetENOMEM(t *testing.T) {
	// Every other page, so that they cannot merge.
	code := Join(Constant(R15, 2*memory.PageSize), Constant(R14, 1<<32), untilItFails(Join(
		Add(R14, R14, R15), Addi(R3, R14, 0), Li(R4, 1), Li(R5, 0), Li(R6, mapPrivate|mapAnonymous), call("mmap"))))
	if status, err := boot(t, Config{}, code).Run(); err != nil || status.ExitStatus() != int(unix.ENOMEM) {
		t.Errorf("status %#x, %v", status, err)
	}
}

func TestARestartedPollKeepsItsDeadline(t *testing.T) {
	k := boot(t, Config{}, Join(call("poll", 0, 0, 1000), call("exit_group")))
	start := k.now()
	k.timers.Add(start+600*time.Millisecond, k.first.tasks[0].interrupt)
	if status, err := k.Run(); err != nil || status != 0 || (k.now()-start).Round(time.Millisecond) != time.Second {
		t.Errorf("status %#x, %v, after %v on the guest's clock", status, err, k.now()-start)
	}
}

func TestAByteWakesOneReader(t *testing.T) {
	const readers, thread = 20, unix.CLONE_VM | unix.CLONE_SIGHAND | unix.CLONE_THREAD | unix.CLONE_FILES
	code := call("pipe", 2*Base)
	for range readers {
		code = Join(code, call("clone", thread, 0), Cmpdi(R3, 0), If(Equal, call("read", 0, 2*Base, 1), call("exit")))
	}
	wait := call("poll", 0, 0, 10)
	for range readers {
		code = Join(code, wait, call("write", 1, 2*Base, 1))
	}
	k := boot(t, Config{}, Join(code, wait, call("exit_group", 0)))
	if _, err := k.Run(); err != nil || k.first.usage.sleeps != 2*readers+1 {
		t.Errorf("%d sleeps, %v; want one for each read and each poll", k.first.usage.sleeps, err)
	}
}

func TestStrace(t *testing.T) {
	code := Join(call("access", Base+1, 0), Syscall(499), Tbegin, If(Equal.Not(), call("getpid")), call("exit_group", 3))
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
