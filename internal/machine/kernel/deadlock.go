package kernel

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
)

// A Deadlock is the error of a run that would never end. It is an [Incident] too.
type Deadlock struct {
	// Live says that tasks still run, but have passed Config.MaxWork. Otherwise
	// every one is blocked for ever.
	Live  bool
	Tasks []StuckTask
}

func (d *Deadlock) Error() string {
	if d.Live {
		return "livelock"
	}
	return "deadlock"
}

// A StuckTask is one party to a deadlock.
type StuckTask struct {
	// Snapshot takes one. That is left to the caller, who may want few of thousands.
	Snapshot func() Snapshot
	Activity Activity
	Address  uint64 // of the futex or the page
	Syscall  string
	Failures FailureStreak
	State    htm.State
}

// An Activity is what a stuck task is doing.
type Activity uint8

// The activities.
const (
	Running Activity = iota
	Stopped
	AwaitsFutex
	AwaitsChild
	AwaitsSignal
	AwaitsPage
	InSyscall // any other wait
)

// A FailureStreak is a task's run of failed transactions since its last commit.
type FailureStreak struct {
	Count int
	Last  htm.TEXASR
}

func (s *FailureStreak) add(cpu *power.CPU) { s.Count, s.Last = s.Count+1, cpu.TEXASR }

func (k *Kernel) stuckTasks() (all []StuckTask) {
	for _, t := range k.allTasks() {
		stuck := StuckTask{Snapshot: t.snapshot, Failures: t.failures, State: t.cpu.MSR.TS()}
		switch w := &t.waiting; {
		case !t.blocked:
		case w.stopped:
			stuck.Activity = Stopped
		case w.futex != 0:
			stuck.Activity, stuck.Address = AwaitsFutex, w.futex
		case w.forChild:
			stuck.Activity = AwaitsChild
		case w.forSignal:
			stuck.Activity = AwaitsSignal
		case t.entry.Vector.IsCall():
			stuck.Activity, stuck.Syscall = InSyscall, syscallName(t.entry.Number)
		default:
			stuck.Activity, stuck.Address = AwaitsPage, t.entry.DAR
		}
		all = append(all, stuck)
	}
	return all
}
