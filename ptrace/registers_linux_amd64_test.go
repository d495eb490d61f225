package ptrace_test

import (
	"debug/elf"
	"errors"
	"syscall"
	"testing"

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
