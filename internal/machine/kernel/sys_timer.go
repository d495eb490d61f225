package kernel

import (
	"math"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

func init() {
	defineSyscalls(
		row(27, "alarm", "d", func(t *Task, a abi.Args) (uint64, error) {
			timer := t.process.itimer(unix.ITIMER_REAL)
			left := timer.remaining()
			timer.arm(time.Duration(uint32(a[0]))*time.Second, 0)
			if left == 0 {
				return 0, nil
			}
			return uint64(max(left.Round(time.Second)/time.Second, 1)), nil
		}),
		row(104, "setitimer", "dxx", sysSetitimer),
		row(105, "getitimer", "dx", func(t *Task, a abi.Args) (uint64, error) {
			timer := t.process.itimer(a.Int(0))
			if timer == nil {
				return 0, unix.EINVAL
			}
			return 0, abi.Put(t, a[1], timer.itimerval())
		}),
		row(240, "timer_create", "dxx", sysTimerCreate),
		row(241, "timer_settime", "dxxx", withTimer(sysTimerSettime)),
		row(242, "timer_gettime", "dx", withTimer(func(t *Task, timer *intervalTimer, a abi.Args) (uint64, error) {
			return 0, abi.Put(t, a[1], timer.itimerspec())
		})),
		row(243, "timer_getoverrun", "d", withTimer(func(_ *Task, timer *intervalTimer, _ abi.Args) (uint64, error) {
			return uint64(timer.lastOverrun), nil
		})),
		row(244, "timer_delete", "d", withTimer(func(t *Task, timer *intervalTimer, a abi.Args) (uint64, error) {
			timer.arm(0, 0)
			delete(t.process.posixTimers, a.Int(0))
			return 0, nil
		})),
	)
}

func (it *intervalTimer) itimerspec() abi.Itimerspec {
	return abi.Itimerspec{Interval: abi.NewTimespec(it.interval), Value: abi.NewTimespec(it.remaining())}
}

type itimerval struct{ Interval, Value abi.Timeval }

func (it *intervalTimer) itimerval() itimerval {
	return itimerval{abi.NewTimeval(it.interval), abi.NewTimeval(it.remaining())}
}

// itimer returns one of setitimer's three timers, or nil.
func (p *Process) itimer(which int) *intervalTimer {
	if which < 0 || which >= len(p.itimers) {
		return nil
	}
	if p.itimers[which] == nil {
		sig := [...]unix.Signal{unix.SIGALRM, unix.SIGVTALRM, unix.SIGPROF}[which]
		it := &intervalTimer{process: p, clock: p.cpuClock(), info: signal.Info{Signal: signal.Number(sig), Code: signal.FromKernel}}
		if which == unix.ITIMER_REAL {
			it.clock = timeSource{read: p.kernel.now}
		}
		p.itimers[which] = it
	}
	return p.itimers[which]
}

func sysSetitimer(t *Task, a abi.Args) (uint64, error) {
	timer := t.process.itimer(a.Int(0))
	if timer == nil {
		return 0, unix.EINVAL
	}
	var setting itimerval
	if a[1] != 0 {
		var err error
		if setting, err = abi.Get[itimerval](t, a[1]); err != nil {
			return 0, err
		}
	}
	value, badValue := setting.Value.Duration()
	interval, badInterval := setting.Interval.Duration()
	if badValue != nil || badInterval != nil {
		return 0, unix.EINVAL
	}
	old := timer.itimerval()
	timer.arm(value, interval)
	return 0, abi.PutOptional(t, a[2], old)
}

// signalEvent is the start of struct sigevent.
type signalEvent struct {
	Value  uint64
	Signal signal.Number
	Notify int32
	Thread int32
}

const (
	notifySignal = 0
	notifyNone   = 1
	notifyThread = 4

	// maxTimers is the limit for one process. Past it, timer_create fails with EAGAIN.
	maxTimers = MaxTasks
)

func sysTimerCreate(t *Task, a abi.Args) (uint64, error) {
	p := t.process
	clock, err := t.clockByID(abi.Clock(a[0]))
	if err != nil {
		return 0, err
	}
	if len(p.posixTimers) >= maxTimers {
		return 0, unix.EAGAIN
	}
	for p.posixTimers[p.nextTimer] != nil {
		p.nextTimer = (p.nextTimer + 1) % math.MaxInt32
	}
	id := p.nextTimer
	event := signalEvent{Value: uint64(id), Signal: signal.Number(unix.SIGALRM)}
	if a[1] != 0 {
		if event, err = abi.Get[signalEvent](t, a[1]); err != nil {
			return 0, err
		}
	}
	timer := &intervalTimer{process: p, clock: clock}
	timer.info = signal.Info{Signal: event.Signal, Code: signal.FromTimer, Fields: [14]uint64{uint64(id), event.Value}}
	switch {
	case event.Notify == notifyNone:
		timer.info.Signal = 0
	case !event.Signal.Valid():
		return 0, unix.EINVAL
	case event.Notify == notifyThread:
		if timer.target = t.kernel.tasks[int(event.Thread)]; timer.target == nil || timer.target.process != p {
			return 0, unix.EINVAL
		}
	case event.Notify != notifySignal:
		return 0, unix.EINVAL
	}
	if err := abi.Put(t, a[2], int32(id)); err != nil {
		return 0, err
	}
	if p.posixTimers == nil {
		p.posixTimers = map[int]*intervalTimer{}
	}
	p.posixTimers[id], p.nextTimer = timer, (id+1)%math.MaxInt32
	return 0, nil
}

func withTimer(call func(*Task, *intervalTimer, abi.Args) (uint64, error)) func(*Task, abi.Args) (uint64, error) {
	return func(t *Task, a abi.Args) (uint64, error) {
		timer := t.process.posixTimers[a.Int(0)]
		if timer == nil {
			return 0, unix.EINVAL
		}
		return call(t, timer, a)
	}
}

func sysTimerSettime(t *Task, timer *intervalTimer, a abi.Args) (uint64, error) {
	setting, err := abi.Get[abi.Itimerspec](t, a[2])
	if err != nil {
		return 0, err
	}
	value, interval, err := setting.Durations()
	if err != nil {
		return 0, err
	}
	old := timer.itimerspec()
	if a[1]&unix.TIMER_ABSTIME != 0 {
		timer.interval = interval
		timer.schedule(value)
	} else {
		timer.arm(value, interval)
	}
	return 0, abi.PutOptional(t, a[3], old)
}
