package kernel

import (
	"cmp"

	"github.com/powertm/powertm/internal/machine/kernel/schedule"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/weak"
)

// Strayed is an [Incident]: the program has not done what Config.Schedule expects.
type Strayed struct{ Turn int }

func (Strayed) isIncident() {}

// A direction stands between chance and the machine, in a run whose decisions
// are dictated or written down.
type direction struct {
	kernel   *Kernel
	director schedule.Director // nil if chance decides
	recorder *schedule.Recorder

	drawnWhims power.Whims
	busy       []schedule.Thread // scratch
	use        schedule.Use      // of the slice in progress
}

// direct puts a direction in place if the configuration asks for one.
func (k *Kernel) direct() {
	d := &direction{kernel: k, director: k.config.Director, recorder: k.config.Recorder, drawnWhims: k.machine.Whims}
	if k.config.Schedule != nil {
		player := schedule.NewPlayer(k.config.Schedule)
		player.Strayed = func(turn int) { k.report(Strayed{turn}) }
		d.director = player
	}
	if d.director == nil && d.recorder == nil {
		return
	}
	k.sched.direction, k.machine.Whims = d, d
	draw := k.machine.Inject
	k.machine.Inject = func(rollbackOnly bool) (power.Injection, bool) {
		var drawn uint64
		if draw != nil {
			if injection, fails := draw(rollbackOnly); fails {
				drawn = schedule.AbortAnswer(injection)
			}
		}
		// Config.Inject holds under a director too, since a livelock may need aborts without end.
		return schedule.Injection(cmp.Or(d.choose(schedule.Abort, drawn), drawn))
	}
	if r := k.sched.reorderer; r != nil {
		r.History.Overrule = func(liberty weak.Liberty, drawn uint64) uint64 {
			if liberty == weak.StaleLoad {
				return d.choose(schedule.Stale, drawn)
			}
			return d.choose(schedule.Backdate, drawn)
		}
	}
}

// directed reports whether chance has no say in the run.
func (c *Config) directed() bool { return c.Director != nil || c.Schedule != nil }

func (d *direction) choose(kind schedule.Kind, answer uint64) uint64 {
	if d.director != nil {
		pc, _ := d.kernel.sched.current.cpu.Executing()
		answer = d.director.Choose(kind, pc)
	}
	d.recorder.Chose(kind, answer)
	return answer
}

func (d *direction) whether(kind schedule.Kind, drawn bool) bool {
	if drawn {
		return d.choose(kind, 1) != 0
	}
	return d.choose(kind, 0) != 0
}

func (d *direction) RequesterLoses() bool {
	return d.whether(schedule.Yield, d.drawnWhims != nil && d.drawnWhims.RequesterLoses())
}

func (d *direction) PageFaultFails() bool {
	return d.whether(schedule.PageFault, d.drawnWhims != nil && d.drawnWhims.PageFaultFails())
}

func (d *direction) SiblingLines(all int) int {
	drawn := 0
	if d.drawnWhims != nil {
		drawn = d.drawnWhims.SiblingLines(all)
	}
	return int(min(d.choose(schedule.Crowd, uint64(drawn)), uint64(all)))
}

// ThreadNumber returns the number of the task with an ID, counted from 1 in the order of creation.
func (k *Kernel) ThreadNumber(tid int) schedule.Thread {
	if tid == k.first.pid {
		return 1
	}
	return schedule.Thread(tid - k.secondID + 2)
}

// startingUp reports whether the first thread is still the only one that there has been.
func (k *Kernel) startingUp() bool { return k.nextID == k.secondID }

// step is [Kernel.step] for a machine with a busy task.
func (d *direction) step() error {
	k, s := d.kernel, &d.kernel.sched
	if k.startingUp() {
		if d.director != nil {
			return d.turn(0, schedule.MaxSlice)
		}
		return d.turn(k.draw())
	}
	var slice schedule.Slice
	if d.director != nil {
		slice = d.dictate()
	} else {
		slice = d.overhear()
	}
	if slice.Index == schedule.Idle {
		d.recorder.Begin(schedule.Nobody, slice.Ordering)
		d.use = schedule.Use{Instructions: slice.Budget}
	} else {
		d.recorder.Begin(k.ThreadNumber(s.busy[slice.Index].tid), slice.Ordering)
		d.use = schedule.Use{Stopped: true} // unless the task gets out of the kernel
	}
	err := d.turn(slice.Index, slice.Budget)
	if d.recorder.Used(d.use); d.director != nil {
		d.director.Used(d.use)
	}
	return err
}

func (d *direction) turn(index, budget int) error {
	k := d.kernel
	if k.config.Tracer != nil {
		k.machine.Trace(k.config.Tracer(k.Work()))
	}
	return k.turn(index, budget)
}

// dictate gets the next slice from the director, and orders memory for it.
func (d *direction) dictate() schedule.Slice {
	k, s := d.kernel, &d.kernel.sched
	d.busy = d.busy[:0]
	for _, t := range s.busy {
		d.busy = append(d.busy, k.ThreadNumber(t.tid))
	}
	slice := d.director.Next(d.busy, s.executed)
	switch {
	case s.reorderer == nil:
		slice.Ordering = schedule.Ordering{}
	case !slice.Weak:
		k.machine.Weaken(nil)
	case slice.Drain || !k.machine.Weak():
		k.machine.Weaken(s.reorderer.History)
	}
	return slice
}

// overhear lets chance draw the next slice, and notes what that did to memory.
func (d *direction) overhear() (slice schedule.Slice) {
	k, r := d.kernel, d.kernel.sched.reorderer
	if r == nil {
		slice.Index, slice.Budget = k.draw()
		return slice
	}
	wasWeak, resets := k.machine.Weak(), r.History.Resets()
	slice.Index, slice.Budget = k.draw()
	slice.Weak = k.machine.Weak()
	slice.Drain = wasWeak && slice.Weak && r.History.Resets() != resets
	return slice
}

// ran notes how a run of user code ended. d may be nil.
func (d *direction) ran(cpu *power.CPU, instructions uint64, trap *power.Trap) {
	if d != nil {
		d.use = schedule.Use{Instructions: int(instructions), Stopped: trap.Kind != power.NoTrap || cpu.MustRollBack()}
	}
}
