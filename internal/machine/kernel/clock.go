package kernel

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/power"
)

// A repeatable run starts a minute after boot, at 2020-01-01 00:00:00 UTC.
const (
	repeatableUptime = time.Minute
	repeatableEpoch  = 1577836800*time.Second - repeatableUptime
)

// A clock tells the time since boot. It follows the host's, or in a repeatable
// run counts a nanosecond for each instruction that one processor executes.
// Either is multiplied by its scale.
type clock struct {
	// epoch is the Unix time of boot. It is whole seconds, which keeps the vDSO small.
	epoch  time.Duration
	origin time.Time // the host's time at the start; zero in a repeatable run
	start  time.Duration
	scale  float64

	// counted is in parts of an instruction, because busy processors share the time of each.
	counted  uint64
	skipped  time.Duration // by a repeatable run, while every task slept
	chargeAt time.Duration // up to when CPU time has been handed out
}

func newClock(repeatable bool, scale float64) clock {
	if repeatable {
		return clock{epoch: repeatableEpoch, start: repeatableUptime, scale: scale, chargeAt: repeatableUptime}
	}
	var uptime unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &uptime) // this clock always exists
	now := time.Now()
	epoch := time.Duration(now.UnixNano() - uptime.Nano()).Truncate(time.Second)
	sinceBoot := time.Duration(now.UnixNano()) - epoch
	return clock{epoch: epoch, origin: now, start: sinceBoot, scale: scale, chargeAt: sinceBoot}
}

func (c *clock) repeatable() bool { return c.origin.IsZero() }

// parts is how finely an instruction is divided.
const parts = 64

func share(instructions uint64, busy int) uint64 { return instructions * parts / uint64(max(busy, 1)) }

// scaled returns how far the clock moves in a span of the host's time or of instructions.
func (c *clock) scaled(d time.Duration) time.Duration { return multiply(d, c.scale) }

// unscaled is the inverse of scaled.
func (c *clock) unscaled(d time.Duration) time.Duration { return multiply(d, 1/c.scale) }

func multiply(d time.Duration, factor float64) time.Duration {
	if factor == 1 || d == abi.Forever {
		return d
	}
	return time.Duration(min(float64(d)*factor, float64(abi.Forever/4))) // so that sums cannot overflow
}

func (c *clock) advance(instructions uint64, busy int) { c.counted += share(instructions, busy) }

// roundUp moves a repeatable clock on to the next of some widely spaced times.
func (c *clock) roundUp() {
	const step = 1 << 24 // nanoseconds, whatever the scale
	counted := c.scaled(time.Duration(c.counted / parts))
	c.start, c.counted = c.start+counted+step-counted%step, 0
}

// now returns the time since boot, in whole ticks of the time base, so that a
// system call and the vDSO never disagree about which came first.
func (k *Kernel) now() time.Duration {
	now := k.exactNow()
	return now - now%clockResolution
}

func (k *Kernel) exactNow() time.Duration {
	c := &k.clock
	if c.repeatable() {
		return c.start + c.skipped + c.scaled(time.Duration((c.counted+share(k.sched.InProgress(), len(k.sched.busy)))/parts))
	}
	return c.start + c.scaled(time.Since(c.origin))
}

// clockResolution is the shortest time that is a whole number of ticks.
const clockResolution = 125 * time.Nanosecond

func ticks(d time.Duration) uint64 {
	return uint64(d/clockResolution) * uint64(power.TimebaseHz*clockResolution/time.Second)
}

// chargeCPUTime gives the time since the last charge to the current task. As in
// Linux, ticks sample who is running.
func (k *Kernel) chargeCPUTime() {
	now := k.now()
	elapsed := now - k.clock.chargeAt
	k.clock.chargeAt = now
	if t := k.sched.current; t != nil && !t.exited {
		t.usage.cpuTime += elapsed
		t.process.expireCPUTimers()
		t.process.enforceCPULimit()
	}
}

// A timeSource is one of the clocks that a guest can name.
type timeSource struct {
	read func() time.Duration
	// offset is what the clock adds to the time since boot, unless it counts CPU time.
	offset time.Duration
	cpu    bool
}

// clockByID returns the clock that a clockid_t names.
func (t *Task) clockByID(id abi.Clock) (timeSource, error) {
	k := t.kernel
	switch id {
	case unix.CLOCK_MONOTONIC, unix.CLOCK_MONOTONIC_RAW, unix.CLOCK_MONOTONIC_COARSE, unix.CLOCK_BOOTTIME, unix.CLOCK_BOOTTIME_ALARM:
		return timeSource{read: k.now}, nil
	case unix.CLOCK_REALTIME, unix.CLOCK_REALTIME_COARSE, unix.CLOCK_REALTIME_ALARM, unix.CLOCK_TAI:
		return timeSource{read: k.realtime, offset: k.clock.epoch}, nil
	case unix.CLOCK_PROCESS_CPUTIME_ID:
		return t.process.cpuClock(), nil
	case unix.CLOCK_THREAD_CPUTIME_ID:
		return t.cpuClock(), nil
	}
	// A negative ID holds the complement of a process or thread ID.
	const perThread, byDescriptor = 4, 3
	if id < 0 && id&3 != byDescriptor {
		owner := int(^(id >> 3))
		if id&perThread != 0 {
			if thread, err := t.findTask(owner); err == nil && thread.process == t.process {
				return thread.cpuClock(), nil
			}
		} else if process, err := t.findProcess(owner); err == nil {
			return process.cpuClock(), nil
		}
	}
	return timeSource{}, unix.EINVAL
}

func (k *Kernel) realtime() time.Duration { return k.clock.epoch + k.now() }

func (k *Kernel) unixSeconds() int64 { return int64(k.realtime() / time.Second) }

func (t *Task) cpuClock() timeSource {
	return timeSource{read: func() time.Duration { return t.usage.cpuTime }, cpu: true}
}

func (p *Process) cpuClock() timeSource {
	return timeSource{read: func() time.Duration { return p.totalUsage().cpuTime }, cpu: true}
}

// Now returns the time since boot.
func (t *Task) Now() time.Duration { return t.kernel.now() }

// ReadClock returns the time on any clock.
func (t *Task) ReadClock(id abi.Clock) (time.Duration, error) {
	source, err := t.clockByID(id)
	if err != nil {
		return 0, err
	}
	if source.cpu {
		t.kernel.chargeCPUTime()
	}
	return source.read(), nil
}

// At calls f between turns, once the time since boot reaches when.
func (t *Task) At(when time.Duration, f func()) (cancel func()) {
	queue := &t.kernel.timers
	timer := queue.Add(when, f)
	return func() { queue.Cancel(timer) }
}
