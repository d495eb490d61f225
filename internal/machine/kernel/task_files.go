package kernel

import (
	"slices"

	"golang.org/x/sys/unix"
)

// InHostSession reports whether the task is in the session that the machine
// started in. Any other is named after the guest that made it.
func (t *Task) InHostSession() bool { return t.process.session < firstGuestID }

// SignalGroup sends a terminal's signal to a process group.
func (t *Task) SignalGroup(pgid int, sig unix.Signal) {
	for _, p := range t.kernel.allProcesses() {
		if p.group == pgid {
			_ = p.send(userSignal(signal(sig), siKernel, 0)) // only real-time signals are refused
		}
	}
}

// Threads returns the thread IDs of the task's process, in order.
func (t *Task) Threads() []int {
	tids := make([]int, len(t.process.tasks))
	for i, thread := range t.process.tasks {
		tids[i] = thread.tid
	}
	slices.Sort(tids)
	return tids
}
