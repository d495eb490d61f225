package ptrace_test

import (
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
