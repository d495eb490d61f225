package ipc

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/lists"
)

// errMustWait is the answer of an operation that is not possible yet.
var errMustWait = errors.New("operation must wait")

// A waiter is a task whose operation is not possible yet. As in Linux, whoever
// makes it possible also carries it out, so no state that it waits for is missed.
type waiter struct {
	task    Task
	attempt func() error // touches no guest memory
	outcome error
	// obstacle is the operation that holds it up, on a set of semaphores.
	obstacle semaphoreOp
}

func (w *waiter) finish(outcome error) {
	w.outcome = outcome
	w.task.Wake()
}

// perform carries out an operation, now or once it is possible. If the wait ends
// first, it returns Sleep's error.
func (h *header) perform(w *waiter, deadline time.Duration) error {
	if h.removed { // while the task waited for a page of its arguments
		return unix.EIDRM
	}
	if w.outcome = w.attempt(); w.outcome == nil {
		h.settle()
	} else if errors.Is(w.outcome, errMustWait) {
		h.waiters = append(h.waiters, w)
		if err := w.task.Sleep(deadline); errors.Is(w.outcome, errMustWait) {
			h.waiters = lists.Without(h.waiters, w)
			return err
		}
	}
	return w.outcome
}

// settle carries out the waiting operations that a change has made possible.
func (h *header) settle() {
	for i := 0; i < len(h.waiters); i++ {
		if w := h.waiters[i]; w.task.Asleep() { // or a signal has come first
			if outcome := w.attempt(); !errors.Is(outcome, errMustWait) {
				w.finish(outcome)
				h.waiters, i = lists.Without(h.waiters, w), -1 // that is a change too
			}
		}
	}
}

// waitUnless returns errMustWait, or refusal if the flags forbid waiting.
func waitUnless(flags int, refusal unix.Errno) error {
	if flags&unix.IPC_NOWAIT != 0 {
		return refusal
	}
	return errMustWait
}
