package files

import (
	"encoding/binary"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A timer is a timerfd, on the guest's clock. It counts expirations only when it
// is read, so that a short interval costs nothing.
type timer struct {
	clock    abi.Clock
	next     time.Duration // the first expiration not yet read, or Forever
	interval time.Duration
	cancel   func()
	setReady func(bool)
}

func sysTimerfdCreate(t Task, a abi.Args) (uint64, error) {
	clock, flags := a.Int(0), a.Int(1)
	if clock != unix.CLOCK_REALTIME && clock != unix.CLOCK_MONOTONIC && clock != unix.CLOCK_BOOTTIME ||
		flags&^(unix.TFD_NONBLOCK|unix.TFD_CLOEXEC) != 0 {
		return 0, unix.EINVAL
	}
	tm := &timer{clock: abi.Clock(clock), next: abi.Forever, cancel: func() {}}
	fd, setReady, err := Install(t, tm, flags&unix.TFD_NONBLOCK != 0, flags&unix.TFD_CLOEXEC != 0)
	tm.setReady = setReady
	return result(fd, err)
}

func timerOf(t Task, fd int) (*timer, error) {
	d, err := t.Files().Device(fd)
	if err != nil {
		return nil, err
	}
	if tm, ok := d.(*timer); ok {
		return tm, nil
	}
	return nil, unix.EINVAL
}

func sysTimerfdSettime(t Task, a abi.Args) (uint64, error) {
	setting, err := abi.Get[abi.Itimerspec](t, a[2])
	if err != nil {
		return 0, err
	}
	value, interval, err := setting.Durations()
	if err != nil || a.Int(1)&^(unix.TFD_TIMER_ABSTIME|unix.TFD_TIMER_CANCEL_ON_SET) != 0 {
		return 0, unix.EINVAL
	}
	tm, err := timerOf(t, a.Int(0))
	if err != nil {
		return 0, err
	}
	next := abi.Forever
	if value != 0 {
		if a[1]&unix.TFD_TIMER_ABSTIME != 0 {
			now, err := t.ReadClock(tm.clock)
			if err != nil {
				return 0, err
			}
			value -= now
		}
		next = abi.After(t.Now(), value)
	}
	old := tm.setting(t.Now())
	tm.interval = interval
	tm.arm(t, next)
	return 0, abi.PutOptional(t, a[3], old)
}

func sysTimerfdGettime(t Task, a abi.Args) (uint64, error) {
	tm, err := timerOf(t, a.Int(0))
	if err != nil {
		return 0, err
	}
	return 0, abi.Put(t, a[1], tm.setting(t.Now()))
}

func (tm *timer) arm(t Task, next time.Duration) {
	tm.cancel()
	tm.next, tm.cancel = next, func() {}
	expired := next <= t.Now()
	tm.setReady(expired)
	if !expired && next != abi.Forever {
		tm.cancel = t.At(next, func() { tm.setReady(true) })
	}
}

// expirations returns how many are unread, and when the one after them is due.
func (tm *timer) expirations(now time.Duration) (count uint64, following time.Duration) {
	switch late := now - tm.next; {
	case now < tm.next:
		return 0, tm.next
	case tm.interval == 0:
		return 1, abi.Forever
	default:
		return uint64(late/tm.interval) + 1, abi.After(now, tm.interval-late%tm.interval)
	}
}

func (tm *timer) setting(now time.Duration) abi.Itimerspec {
	setting := abi.Itimerspec{Interval: abi.NewTimespec(tm.interval)}
	if _, following := tm.expirations(now); following != abi.Forever {
		setting.Value = abi.NewTimespec(following - now)
	}
	return setting
}

func (tm *timer) Read(t Task, buf []byte) (int, error) {
	if len(buf) < 8 {
		return 0, unix.EINVAL
	}
	count, following := tm.expirations(t.Now())
	if count == 0 {
		return 0, unix.EAGAIN
	}
	tm.arm(t, following)
	binary.LittleEndian.PutUint64(buf, count)
	return 8, nil
}

func (tm *timer) Ioctl(Task, uint32, uint64) (uint64, error) { return 0, unix.ENOTTY }
func (tm *timer) Close()                                     { tm.cancel() }
func (tm *timer) String() string                             { return "anon_inode:[timerfd]" }
