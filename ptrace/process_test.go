//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/ptrace"
)

func TestBreakpoints(t *testing.T) {
	at := addressOf(mark)
	p := launch(t, command("marks"), at, at)
	for range 2 {
		stop := continueTo(t, p, ptrace.Breakpoint)
		if pc, err := stop.Thread.PC(); stop.PC != at || pc != at {
			t.Fatalf("%v, with PC %#x (%v); want %#x", stop, pc, err, at)
		}
	}
	check(t, p.ClearBreakpoint(at+4))
	if p.SetBreakpoint(0) == nil {
		t.Error("set a breakpoint at 0")
	}
	expectExit(t, p, 2)
	if _, err := p.Continue(t.Context()); !errors.Is(err, ptrace.ErrExited) {
		t.Errorf("continuing after the exit: %v", err)
	}
}

func TestEveryThreadsHitIsReportedOnce(t *testing.T) {
	p := launch(t, command("threads"), addressOf(mark))
	hits := map[*ptrace.Thread]int{}
	for range workers * marksEach {
		thread := continueTo(t, p, ptrace.Breakpoint).Thread
		hits[thread]++
		for _, other := range p.Threads() {
			_, err := other.PC() // which only a stopped thread can tell
			check(t, err)
		}
	}
	if len(hits) != workers {
		t.Errorf("%d threads hit the breakpoint, want %d", len(hits), workers)
	}
	expectExit(t, p, workers*marksEach)
}

func TestClearingForgetsUnreportedHits(t *testing.T) {
	p := launch(t, command("threads"), addressOf(mark))
	continueTo(t, p, ptrace.Breakpoint)
	check(t, p.ClearBreakpoint(addressOf(mark)))
	expectExit(t, p, workers*marksEach)
}

func TestStep(t *testing.T) {
	p := launch(t, command("marks"), addressOf(mark))
	thread := continueTo(t, p, ptrace.Breakpoint).Thread
	for steps := 0; ; steps++ {
		stop := step(t, thread)
		if stop.Reason != ptrace.Stepped || stop.PC == addressOf(mark) || steps > 20 {
			t.Fatalf("step %d: %v", steps, stop)
		}
		if stop.PC == addressOf(markCount) {
			break
		}
	}
	continueTo(t, p, ptrace.Breakpoint)
	expectExit(t, p, 2)
}

func TestOneThreadContinuesAlone(t *testing.T) {
	p := launch(t, command("marks"), addressOf(mark))
	thread := continueTo(t, p, ptrace.Breakpoint).Thread
	step(t, thread)
	check(t, p.SetBreakpoint(addressOf(markCount)))
	others := func() (registers []unix.PtraceRegs) {
		for _, other := range p.Threads() {
			if r, err := other.NativeRegisters(); other != thread && err == nil {
				registers = append(registers, r)
			}
		}
		return registers
	}
	before := others()
	if stop, err := thread.Continue(t.Context()); err != nil || stop.Reason != ptrace.Breakpoint || stop.Thread != thread || stop.PC != addressOf(markCount) {
		t.Fatal(stop, err)
	}
	if len(before) == 0 || !slices.Equal(others(), before) {
		t.Errorf("some of the %d other threads have moved", len(before))
	}
}

func TestStepToExit(t *testing.T) {
	p := launch(t, command("marks"), addressOf(syscall.Exit))
	stop := continueTo(t, p, ptrace.Breakpoint)
	for stop.Reason != ptrace.Exited {
		if stop = step(t, stop.Thread); stop.Reason == ptrace.ThreadExited {
			t.Fatal("the exit of the process was taken for that of a thread")
		}
	}
	if stop.Status.ExitStatus() != 2 {
		t.Error(stop)
	}
}

func TestMemory(t *testing.T) {
	var output strings.Builder
	cmd := command("marks")
	cmd.Stdout = &output
	p := launch(t, cmd)

	code := int64(addressOf(mark))
	before, after := make([]byte, 32), make([]byte, 32)
	_, err := p.ReadAt(before, code-3)
	check(t, err)
	check(t, p.SetBreakpoint(uint64(code)))
	_, err = p.ReadAt(after, code-3)
	check(t, err)
	if !bytes.Equal(before, after) {
		t.Errorf("the breakpoint shows: %x became %x", before, after)
	}
	_, err = p.WriteAt(before, code-3)
	check(t, err)
	continueTo(t, p, ptrace.Breakpoint)
	check(t, p.ClearBreakpoint(uint64(code)))

	_, err = p.WriteAt([]byte("-unaligned-"), int64(uintptr(unsafe.Pointer(&mailed[3]))))
	check(t, err)
	for _, addr := range []int64{0, -8} {
		if n, err := p.ReadAt(after, addr); n != 0 || err == nil {
			t.Errorf("read %d bytes at %#x", n, addr)
		}
	}
	expectExit(t, p, 2)
	if output.String() != "012-unaligned-ef" {
		t.Errorf("the program printed %q", &output)
	}
}

func TestSignals(t *testing.T) {
	t.Run("delivered", func(t *testing.T) {
		p := launch(t, command("signal"))
		if stop := continueTo(t, p, ptrace.Signaled); stop.Signal != syscall.SIGUSR1 || stop.Code != 0 {
			t.Fatal(stop)
		}
		expectExit(t, p, int(syscall.SIGUSR1))
	})
	t.Run("replaced", func(t *testing.T) {
		p := launch(t, command("signal"))
		check(t, continueTo(t, p, ptrace.Signaled).Thread.SetSignal(syscall.SIGUSR2))
		expectExit(t, p, int(syscall.SIGUSR2))
	})
	t.Run("at a breakpoint", func(t *testing.T) {
		p := launch(t, command("signal"), addressOf(mark))
		thread := continueTo(t, p, ptrace.Breakpoint).Thread
		check(t, syscall.Tgkill(p.PID(), thread.ID(), syscall.SIGWINCH))
		if stop := continueTo(t, p, ptrace.Signaled); stop.Signal != syscall.SIGWINCH || stop.PC != addressOf(mark) {
			t.Fatal(stop)
		}
		p.Pass(syscall.SIGURG, syscall.SIGUSR1)
		expectExit(t, p, int(syscall.SIGUSR1)) // with no second hit
	})
	t.Run("fault", func(t *testing.T) {
		p := launch(t, command("fault"))
		first := continueTo(t, p, ptrace.Signaled)
		if first.Signal != syscall.SIGSEGV || first.Address != 0x2340 {
			t.Fatalf("%v, address %#x", first, first.Address)
		}
		check(t, first.Thread.SetSignal(0))
		if again := continueTo(t, p, ptrace.Signaled); again != first {
			t.Fatalf("with the signal dropped: %v, want %v", again, first)
		}
		if stop := step(t, first.Thread); stop.Reason != ptrace.Stepped || stop.PC == first.PC {
			t.Fatalf("stepping into the handler: %v", stop)
		}
	})
	t.Run("killed while stopped", func(t *testing.T) {
		p := launch(t, command("marks"), addressOf(mark))
		continueTo(t, p, ptrace.Breakpoint)
		check(t, syscall.Kill(p.PID(), syscall.SIGKILL))
		if stop := continueTo(t, p, ptrace.Exited); stop.Status.Signal() != syscall.SIGKILL {
			t.Error(stop)
		}
	})
}

func TestChildrenInheritNoBreakpoints(t *testing.T) {
	t.Run("fork", func(t *testing.T) {
		p := launch(t, command("fork"), addressOf(leaf), addressOf(mark))
		continueTo(t, p, ptrace.Breakpoint)
		expectExit(t, p, 7)
	})
	t.Run("vfork", func(t *testing.T) {
		var output strings.Builder
		cmd := command("spawn")
		cmd.Stdout = &output
		p := launch(t, cmd, addressOf(mark))
		continueTo(t, p, ptrace.Breakpoint)
		expectExit(t, p, 0)
		if output.String() != "exit status 2" {
			t.Errorf("the child's end: %q", &output)
		}
	})
}

func TestExec(t *testing.T) {
	p := launch(t, command("exec"), addressOf(leaf))
	stop := continueTo(t, p, ptrace.Exec)
	if threads := p.Threads(); len(threads) != 1 || threads[0] != stop.Thread || stop.Thread.ID() != p.PID() || p.CountBreakpoints() > 0 {
		t.Fatalf("%v, with %d threads and %d breakpoints", stop, len(threads), p.CountBreakpoints())
	}
	check(t, p.SetBreakpoint(addressOf(mark)))
	continueTo(t, p, ptrace.Breakpoint)
}

// echo is a running program that answers each byte.
type echo struct {
	cmd     *exec.Cmd
	in, out *os.File
}

func newEcho(t *testing.T) echo {
	childIn, in, err := os.Pipe()
	check(t, err)
	out, childOut, err := os.Pipe()
	check(t, err)
	e := echo{command("echo"), in, out}
	e.cmd.Stdin, e.cmd.Stdout = childIn, childOut
	t.Cleanup(func() { check(t, errors.Join(childIn.Close(), in.Close(), out.Close(), childOut.Close())) })
	return e
}

func (e echo) send(t *testing.T) {
	_, err := e.in.WriteString("x")
	check(t, err)
}

func (e echo) receive(t *testing.T) {
	check(t, e.out.SetReadDeadline(time.Now().Add(time.Minute)))
	_, err := io.ReadFull(e.out, make([]byte, 1))
	check(t, err)
}

func TestAttachAndDetach(t *testing.T) {
	e := newEcho(t)
	check(t, e.cmd.Start())
	defer e.cmd.Wait()         //nolint:errcheck // it is killed
	defer e.cmd.Process.Kill() //nolint:errcheck // it is alive
	e.send(t)
	e.receive(t)

	p, err := ptrace.Attach(e.cmd.Process.Pid)
	check(t, err)
	defer p.Close()
	prepare(t, p, addressOf(mark))
	if threads := p.Threads(); len(threads) < 2 || threads[0].ID() != p.PID() {
		t.Errorf("a Go program has several threads, the main one first; got %d", len(threads))
	}
	if _, err := ptrace.Attach(p.PID()); !errors.Is(err, syscall.EPERM) {
		t.Errorf("attaching twice: %v", err)
	}
	e.send(t)
	thread := continueTo(t, p, ptrace.Breakpoint).Thread
	check(t, p.Detach())
	e.receive(t)
	e.send(t)
	e.receive(t)
	if _, err := thread.PC(); !errors.Is(err, ptrace.ErrDetached) {
		t.Errorf("after Detach: %v", err)
	}
}

func TestInterrupt(t *testing.T) {
	e := newEcho(t)
	p := launch(t, e.cmd, addressOf(mark))
	for range 3 {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Millisecond)
		stop, err := p.Continue(ctx)
		cancel()
		if err != nil || stop.Reason != ptrace.Interrupted || stop.PC == 0 {
			t.Fatal(stop, err)
		}
	}
	e.send(t)
	continueTo(t, p, ptrace.Breakpoint)
	check(t, p.Detach())
	e.receive(t)
}

func TestOtherChildrenAreLeftAlone(t *testing.T) {
	other := command("marks")
	check(t, other.Start())
	first, second := launch(t, command("marks")), launch(t, command("threads"))
	expectExit(t, second, workers*marksEach)
	expectExit(t, first, 2)
	if err := other.Wait(); other.ProcessState == nil || other.ProcessState.ExitCode() != 2 {
		t.Error(err)
	}
}

func TestCannotStart(t *testing.T) {
	if _, err := ptrace.Launch(exec.Command("/no/such/program"), nil); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("Launch: %v", err)
	}
	for _, pid := range []int{0, -1, 1 << 30} {
		if _, err := ptrace.Attach(pid); !errors.Is(err, syscall.ESRCH) {
			t.Errorf("Attach(%d): %v", pid, err)
		}
	}
}

// A thread that steps over a breakpoint does so alone. If the instruction is a
// system call that waits for another thread, that must not be for ever.
func TestBreakpointOnBlockingSystemCall(t *testing.T) {
	p := launch(t, command("handoff"), addressOf(leaf))
	stop := continueTo(t, p, ptrace.Breakpoint)
	for code := make([]byte, 4); ; stop = step(t, stop.Thread) {
		_, err := p.ReadAt(code, int64(stop.PC))
		check(t, err)
		if ptrace.IsSystemCall(code) {
			break
		}
	}
	check(t, p.SetBreakpoint(stop.PC))
	for stop.Reason != ptrace.Exited {
		var err error
		stop, err = p.Continue(t.Context())
		check(t, err)
	}
	if stop.Status.ExitStatus() != 1 {
		t.Error(stop)
	}
}
