package kernel

import (
	"math"
	"slices"
	"time"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/kernel/timers"
)

// An intervalTimer sends a signal at a time on some clock, and perhaps again
// at intervals.
type intervalTimer struct {
	process *Process
	clock   timeSource
	info    signal.Info // nothing is sent if its Signal is 0
	target  *Task       // nil for the process

	due, interval time.Duration // due is 0 unless it is armed
	pending       *timers.Timer

	queued               bool // its signal has not been taken yet
	overrun, lastOverrun int
}

// arm sets the timer to fire after a time, or disarms it if that is 0.
func (it *intervalTimer) arm(after, interval time.Duration) {
	it.interval = interval
	if after == 0 {
		it.schedule(0)
	} else {
		it.schedule(abi.After(it.clock.read(), after))
	}
}

func (it *intervalTimer) schedule(due time.Duration) {
	p := it.process
	p.kernel.timers.Cancel(it.pending)
	p.cpuTimers = lists.Without(p.cpuTimers, it)
	switch it.due = due; {
	case due == 0 || due == abi.Forever:
	case it.clock.cpu:
		p.cpuTimers = append(p.cpuTimers, it)
	default:
		it.pending = p.kernel.timers.Add(due-it.clock.offset, it.fire)
	}
}

func (it *intervalTimer) fire() {
	missed, next := time.Duration(0), time.Duration(0)
	if it.interval > 0 {
		late := it.clock.read() - it.due
		missed, next = late/it.interval, abi.After(it.due+late-late%it.interval, it.interval)
	}
	it.schedule(next)
	if !it.send(int(missed)) && it.interval < idleInterval && next != 0 && !it.clock.cpu {
		k := it.process.kernel
		k.timers.Cancel(it.pending)
		it.pending = k.timers.Add(abi.After(k.now(), idleInterval), it.fire)
	}
}

// idleInterval is the least time between the firings of a timer that nobody
// hears, which would otherwise keep an idle machine busy. Overruns still add up.
const idleInterval = time.Millisecond

// send sends the timer's signal, and reports whether that made one pending.
func (it *intervalTimer) send(missed int) bool {
	sig, queue, target := it.info.Signal, &it.process.pending, it.target
	if sig == 0 || target != nil && target.exited {
		return false
	}
	if current := it.process.kernel.sched.current; target == nil && it.clock.cpu && current.process == it.process && current.wanted().Has(sig) {
		target = current // a profiler wants the thread that used the time
	}
	if target != nil {
		queue = &target.signals.pending
	}
	switch {
	case it.queued && queue.Set().Has(sig):
		it.overrun = min(it.overrun+missed+1, math.MaxInt32)
		return false
	case target != nil:
		it.queued, it.overrun = target.send(it.info) == nil, min(missed, math.MaxInt32)
	default:
		it.queued, it.overrun = it.process.send(it.info) == nil, min(missed, math.MaxInt32)
	}
	return queue.Set().Has(sig)
}

// timerSignalTaken fills in how often the timer fired while its signal waited.
func (p *Process) timerSignalTaken(info *signal.Info) {
	id := int(int32(info.Fields[0]))
	if it := p.posixTimers[id]; it != nil && it.queued {
		it.queued, it.lastOverrun = false, it.overrun
		info.Fields[0] = signal.Pair(id, it.overrun)
	}
}

func (p *Process) expireCPUTimers() {
	if len(p.cpuTimers) == 0 {
		return
	}
	for _, it := range slices.Clone(p.cpuTimers) {
		if it.clock.read() >= it.due {
			it.fire()
		}
	}
}

// deletePOSIXTimers is what exec does; interval timers survive it.
func (p *Process) deletePOSIXTimers() {
	for _, it := range p.posixTimers {
		it.arm(0, 0)
	}
	p.posixTimers = nil
}

func (p *Process) stopTimers() {
	p.deletePOSIXTimers()
	for _, it := range p.itimers {
		if it != nil {
			it.arm(0, 0)
		}
	}
}

func (it *intervalTimer) remaining() time.Duration {
	if it.due == 0 {
		return 0
	}
	return max(it.due-it.clock.read(), time.Microsecond) // 0 would mean disarmed
}
