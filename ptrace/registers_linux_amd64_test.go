package ptrace_test

import (
	"debug/elf"
	"errors"
	"syscall"
	"testing"
	"unsafe"

	"github.com/powertm/powertm/ptrace"
)

func TestNativeRegisters(t *testing.T) {
	p := launch(t, command("marks"), addressOf(syscall.Exit))
	thread := continueTo(t, p, ptrace.Breakpoint).Thread
	if _, err := thread.Checkpoint(); !errors.Is(err, ptrace.ErrNotPOWER) {
		t.Errorf("Checkpoint: %v", err)
	}
	r, err := thread.NativeRegisters()
	check(t, err)
	if r.Rax != 2 {
		t.Errorf("the argument of Exit is %d", r.Rax)
	}
	r.Rax = 9
	check(t, thread.SetNativeRegisters(&r))
	expectExit(t, p, 9)
}

func TestNotes(t *testing.T) {
	p := launch(t, command("marks"))
	thread := p.Threads()[0]
	const fxsaveSize, xmm3 = 512, 160 + 3*16
	b := make([]byte, 1024)
	n, err := thread.ReadNote(elf.NT_FPREGSET, b)
	check(t, err)
	b[xmm3] = 42
	check(t, thread.WriteNote(elf.NT_FPREGSET, b[:n]))
	step(t, thread)
	clear(b)
	if n, err = thread.ReadNote(elf.NT_FPREGSET, b); n != fxsaveSize || b[xmm3] != 42 {
		t.Errorf("%d bytes, XMM3 = %d, error %v", n, b[xmm3], err)
	}
}

func TestWatchpoints(t *testing.T) {
	counter := uint64(uintptr(unsafe.Pointer(&marks)))
	p := launch(t, command("threads"))
	check(t, p.SetWatchpoint(counter, 8, ptrace.Write))
	for i := range uint64(3) {
		check(t, p.SetWatchpoint(0x1001+i, 1, ptrace.ReadOrWrite))
	}
	if err := p.SetWatchpoint(0x2000, 8, ptrace.Write); !errors.Is(err, ptrace.ErrNoDebugRegister) {
		t.Errorf("a fifth watchpoint: %v", err)
	}
	check(t, p.ClearWatchpoint(0x1001))
	if p.SetWatchpoint(0x2004, 8, ptrace.Write) == nil || p.SetWatchpoint(1<<64-8, 8, ptrace.Write) == nil {
		t.Error("watched a misaligned or kernel address")
	}
	for range workers * marksEach {
		if stop := continueTo(t, p, ptrace.Watchpoint); stop.Address != counter {
			t.Fatalf("%v, for %#x", stop, stop.Address)
		}
	}
	expectExit(t, p, workers*marksEach)
}

func TestDetachRemovesWatchpoints(t *testing.T) {
	e := newEcho(t)
	p := launch(t, e.cmd)
	check(t, p.SetWatchpoint(uint64(uintptr(unsafe.Pointer(&marks))), 8, ptrace.Write))
	e.send(t)
	continueTo(t, p, ptrace.Watchpoint)
	check(t, p.Detach())
	for range 3 {
		e.receive(t)
		e.send(t)
	}
}
