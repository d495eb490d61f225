package abi

import (
	"cmp"
	"math"
	"time"

	"golang.org/x/sys/unix"
)

// Forever is the deadline that never comes. Deadlines and other instants are
// durations since boot, as CLOCK_MONOTONIC counts.
const Forever = time.Duration(math.MaxInt64)

// After returns now + d, or Forever if that is out of range.
func After(now, d time.Duration) time.Duration {
	if d > 0 && now > Forever-d {
		return Forever
	}
	return now + d
}

// A Timespec is a struct timespec.
type Timespec struct{ Sec, Nsec int64 }

// A Timeval is a struct timeval.
type Timeval struct{ Sec, Usec int64 }

// An Itimerspec is a struct itimerspec.
type Itimerspec struct{ Interval, Value Timespec }

// NewTimespec converts a duration that is not negative.
func NewTimespec(d time.Duration) Timespec {
	return Timespec{int64(d / time.Second), int64(d % time.Second)}
}

// NewTimeval converts a duration that is not negative.
func NewTimeval(d time.Duration) Timeval {
	return Timeval{int64(d / time.Second), int64(d % time.Second / time.Microsecond)}
}

// Duration fails with EINVAL on what Linux rejects, and saturates at Forever.
func (ts Timespec) Duration() (time.Duration, error) {
	if ts.Sec < 0 || ts.Nsec < 0 || ts.Nsec >= int64(time.Second) {
		return 0, unix.EINVAL
	}
	if ts.Sec >= int64(Forever/time.Second) {
		return Forever, nil
	}
	return time.Duration(ts.Sec)*time.Second + time.Duration(ts.Nsec), nil
}

// Duration is like [Timespec.Duration].
func (tv Timeval) Duration() (time.Duration, error) {
	if tv.Usec < 0 || tv.Usec >= int64(time.Second/time.Microsecond) {
		return 0, unix.EINVAL
	}
	return Timespec{tv.Sec, tv.Usec * int64(time.Microsecond)}.Duration()
}

// Durations converts both halves, as [Timespec.Duration] does.
func (it Itimerspec) Durations() (value, interval time.Duration, err error) {
	value, badValue := it.Value.Duration()
	interval, badInterval := it.Interval.Duration()
	return value, interval, cmp.Or(badValue, badInterval)
}

// GetDuration reads a struct timespec.
func GetDuration(m Memory, addr uint64) (time.Duration, error) {
	ts, err := Get[Timespec](m, addr)
	if err != nil {
		return 0, err
	}
	return ts.Duration()
}

// A Clock is a clockid_t.
type Clock int32

// A Sleeper is the caller of a system call that takes a timeout.
type Sleeper interface {
	Memory
	// Deadline returns when a timeout ends. A restarted call keeps its first deadline.
	Deadline(timeout time.Duration) time.Duration
}

// RelativeDeadline reads a timeout. A null pointer means none.
func RelativeDeadline(t Sleeper, addr uint64) (time.Duration, error) {
	if addr == 0 {
		return Forever, nil
	}
	timeout, err := GetDuration(t, addr)
	if err != nil {
		return 0, err
	}
	return t.Deadline(timeout), nil
}
