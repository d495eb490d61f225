package kernel

import (
	"fmt"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
)

// A Deadlock is the error of a run that would never end.
type Deadlock struct {
	// Live says that tasks still run, but have passed Config.MaxWork. Otherwise
	// every one is blocked for ever.
	Live  bool
	Tasks []StuckTask
}

// A StuckTask is one party to a deadlock.
type StuckTask struct {
	Who   string   // such as `thread 12 ("worker")`
	What  string   // such as "waits for a child"
	Where []string // its stack, innermost first; empty past maxDescribed
}

// maxDescribed keeps the report of a thousand threads readable.
const maxDescribed = 32

func (d *Deadlock) Error() string {
	if d.Live {
		return "livelock: the program has passed its limit of instructions:" + d.places()
	}
	return "deadlock: every thread is blocked for ever:" + d.places()
}

func (d *Deadlock) places() string {
	var text strings.Builder
	for _, t := range d.Tasks[:min(len(d.Tasks), maxDescribed)] {
		fmt.Fprintf(&text, "\n  %s %s", t.Who, t.What)
		for _, place := range t.Where {
			fmt.Fprintf(&text, "\n      %s", place)
		}
	}
	if more := len(d.Tasks) - maxDescribed; more > 0 {
		fmt.Fprintf(&text, "\n  and %d more threads", more)
	}
	return text.String()
}

func (k *Kernel) deadlock() *Deadlock {
	d := &Deadlock{}
	for i, t := range k.allTasks() {
		stuck := StuckTask{Who: t.String(), What: t.describeActivity()}
		if i < maxDescribed {
			stuck.Where = t.stack()
		}
		d.Tasks = append(d.Tasks, stuck)
	}
	return d
}

func (k *Kernel) livelock() *Deadlock {
	d := k.deadlock()
	d.Live = true
	return d
}

// A failureStreak is a task's run of failed transactions since its last commit.
type failureStreak struct {
	count int
	last  htm.TEXASR
}

func (s *failureStreak) add(cpu *power.CPU) { s.count, s.last = s.count+1, cpu.TEXASR }

func (t *Task) describeActivity() string {
	const remarkable = 1000
	switch streak := t.failures; {
	case t.blocked:
		return "waits " + t.describeWait()
	case streak.count >= remarkable:
		return fmt.Sprintf("has had %d transactions fail in a row, the last with %v", streak.count, streak.last)
	}
	return "is running"
}
