package kernel

import (
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// patience is how long the machine sits silent before it says why.
const patience = 2 * time.Second

// idle passes the time while every task is blocked.
func (k *Kernel) idle() error {
	k.chargeCPUTime()
	k.sched.current = nil
	defer k.chargeCPUTime() // to nobody
	if k.outside.poll(0) {
		return nil
	}
	deadline := k.timers.Next()
	skips := k.config.SkipIdle && k.clock.repeatable()
	alone := (skips || deadline == abi.Forever) && !k.awaitsHost() // which walks the blocked tasks
	if alone && deadline == abi.Forever {
		return k.stuck()
	}
	timeout := abi.Forever
	if deadline != abi.Forever {
		timeout = max(deadline-k.now(), 0) + clockResolution
	}
	slept := timeout
	if started := time.Now(); !alone {
		if k.outside.poll(k.clock.unscaled(timeout)) || timeout == abi.Forever {
			slept = min(k.clock.scaled(time.Since(started)), timeout)
		}
	}
	k.clock.skipped += slept
	k.timers.Expire(k.now())
	return nil
}

// awaitsHost reports whether the host could end the wait of any task.
func (k *Kernel) awaitsHost() bool {
	return k.outside.awaited > 0 || k.outside.watcher.Any(func(t *Task) bool { return t.waiting.exposed() })
}

// stuck deals with a machine on which nothing more will happen by itself.
func (k *Kernel) stuck() error {
	switch {
	case k.first.ended:
		// What the program left behind can never do anything.
		k.killGuests()
		return nil
	case k.config.SkipIdle || !k.expectsSignal():
		return &Deadlock{Tasks: k.stuckTasks()}
	case k.first.stopped:
		// The user's shell is the one to know.
		_ = unix.Kill(os.Getpid(), unix.SIGSTOP) // cannot fail
		k.signalFromOutside(signal.Number(unix.SIGCONT))
		return nil
	}
	for started := time.Now(); time.Since(started) < patience; {
		if k.outside.poll(patience) {
			return nil
		}
	}
	k.report(Asleep{k.stuckTasks()})
	for !k.outside.poll(abi.Forever) {
	}
	return nil
}

// watchSurvivors deals with processes that outlive the first. They cannot outlive
// the machine, so it waits for them, unless the user has asked it to end.
func (k *Kernel) watchSurvivors() {
	const timeToCleanUp = 500 * time.Millisecond
	switch {
	case !k.first.ended:
	case k.askedToEnd:
		k.timers.Add(k.now()+k.clock.scaled(timeToCleanUp), k.killGuests)
	default:
		k.timers.Add(k.now()+k.clock.scaled(patience), func() {
			if k.timers.Next() != abi.Forever || k.outside.awaited > 0 || len(k.sched.busy) > 0 {
				k.report(Survivors{})
			}
		})
	}
}

// killGuests spares the host programs, which can outlive the machine.
func (k *Kernel) killGuests() {
	for _, p := range k.allProcesses() {
		if p.host == nil {
			p.kill()
		}
	}
}

// expectsSignal reports whether the program may mean to sleep until the user
// signals it.
func (k *Kernel) expectsSignal() bool {
	for _, sig := range []unix.Signal{unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGUSR1, unix.SIGUSR2} {
		if k.first.action(signal.Number(sig)).Catches() {
			return true
		}
	}
	return k.first.stopped || slices.ContainsFunc(k.first.tasks, func(t *Task) bool { return t.waiting.forSignal })
}
