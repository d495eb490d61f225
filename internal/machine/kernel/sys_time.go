package kernel

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func init() {
	defineSyscalls(
		row(246, "clock_gettime", "dx", func(t *Task, a abi.Args) (uint64, error) {
			now, err := t.ReadClock(abi.Clock(a[0]))
			if err != nil {
				return 0, err
			}
			return 0, abi.Put(t, a[1], abi.NewTimespec(now))
		}),
		row(247, "clock_getres", "dx", func(t *Task, a abi.Args) (uint64, error) {
			if _, err := t.clockByID(abi.Clock(a[0])); err != nil {
				return 0, err
			}
			return 0, abi.PutOptional(t, a[1], abi.NewTimespec(clockResolution))
		}),
		row(78, "gettimeofday", "xx", func(t *Task, a abi.Args) (uint64, error) {
			if err := abi.PutOptional(t, a[0], abi.NewTimeval(t.kernel.realtime())); err != nil {
				return 0, err
			}
			return 0, abi.PutOptional(t, a[1], uint64(0)) // the time zone: UTC
		}),
		row(13, "time", "x", func(t *Task, a abi.Args) (uint64, error) {
			seconds := uint64(t.kernel.unixSeconds())
			return seconds, abi.PutOptional(t, a[0], seconds)
		}),
		row(245, "clock_settime", "dx", refuse, "always EPERM"),
		row(79, "settimeofday", "xx", refuse, "always EPERM"),

		row(162, "nanosleep", "xx", func(t *Task, a abi.Args) (uint64, error) {
			return sysClockNanosleep(t, abi.Args{unix.CLOCK_MONOTONIC, 0, a[0], a[1]})
		}),
		row(248, "clock_nanosleep", "dxxx", sysClockNanosleep, "not on CPU-time clocks"),
	)
}

// Deadline returns when a timeout ends. A call that has been restarted keeps its first deadline.
func (t *Task) Deadline(timeout time.Duration) time.Duration {
	if t.restartDeadline == 0 {
		t.restartDeadline = abi.After(t.Now(), timeout)
	}
	return t.restartDeadline
}

// absoluteDeadline reads a time on the real-time or the monotonic clock.
func (t *Task) absoluteDeadline(addr uint64, realtime bool) (time.Duration, error) {
	if addr == 0 {
		return abi.Forever, nil
	}
	when, err := abi.GetDuration(t, addr)
	if realtime && when != abi.Forever {
		when -= t.kernel.clock.epoch
	}
	return when, err
}

func sysClockNanosleep(t *Task, a abi.Args) (uint64, error) {
	source, err := t.clockByID(abi.Clock(a[0]))
	switch {
	case err != nil || source.cpu:
		return 0, unix.EINVAL
	case a[2] == 0:
		return 0, unix.EFAULT
	}
	absolute := a[1]&unix.TIMER_ABSTIME != 0
	var deadline time.Duration
	if absolute {
		deadline, err = t.absoluteDeadline(a[2], source.offset != 0)
	} else {
		deadline, err = abi.RelativeDeadline(t, a[2])
	}
	if err != nil {
		return 0, err
	}
	if err := t.block(wait{forSignal: deadline == abi.Forever}, deadline); errors.Is(err, unix.ETIMEDOUT) {
		return 0, nil
	}
	if !absolute {
		if err := abi.PutOptional(t, a[3], abi.NewTimespec(max(deadline-t.Now(), 0))); err != nil {
			return 0, err
		}
	}
	return 0, abi.ERESTARTNOHAND
}
