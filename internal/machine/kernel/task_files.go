package kernel

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// These methods make a Task a [files.Task], with those that the kernel uses too.

// InHostSession reports whether the task is in the session that the machine
// started in. Any other is named after the guest that made it.
func (t *Task) InHostSession() bool { return t.process.session < firstGuestID }

// SignalGroup sends a terminal's signal to a process group.
func (t *Task) SignalGroup(pgid int, sig unix.Signal) {
	for _, p := range t.kernel.allProcesses() {
		if p.group == pgid {
			_ = p.send(signal.Sent(signal.Number(sig), signal.FromKernel, 0)) // only real-time signals are refused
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

// Files returns the task's descriptors.
func (t *Task) Files() *files.Table { return t.files }

// FS returns the task's working directory and umask.
func (t *Task) FS() *files.FS { return t.fs }

// Random fills buf with random bytes, which follow from the seed in a repeatable run.
func (t *Task) Random(buf []byte) { t.kernel.random.Fill(buf) }

// Group returns the process group and the session of the task's process.
func (t *Task) Group() (pgid, sid int) { return t.process.group, t.process.session }

// Process returns a live task of the process with the given ID.
func (t *Task) Process(pid int) (files.Task, bool) {
	if p, err := t.findProcess(pid); err == nil && len(p.tasks) > 0 {
		return p.tasks[0], true
	}
	return nil, false
}
