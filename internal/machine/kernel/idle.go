package kernel

import (
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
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
	deadline := k.timers.next()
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
		if k.outside.poll(timeout) || timeout == abi.Forever {
			slept = min(time.Since(started), timeout)
		}
	}
	k.clock.skipped += slept
	k.timers.expire(k.now())
	return nil
}

// awaitsHost reports whether the host could end the wait of any task.
func (k *Kernel) awaitsHost() bool {
	if k.outside.awaited > 0 {
		return true
	}
	for _, w := range k.outside.watcher.watches {
		for _, q := range w.queues {
			for e := q.tasks.Front(); e != nil; e = e.Next() {
				if e.Value.(*Task).waiting.exposed() {
					return true
				}
			}
		}
	}
	return false
}

// stuck deals with a machine on which nothing more will happen by itself.
func (k *Kernel) stuck() error {
	switch {
	case k.first.ended:
		// What the program left behind can never do anything.
		k.killGuests()
		return nil
	case k.config.SkipIdle || !k.expectsSignal():
		return k.deadlock()
	case k.first.stopped:
		// The user's shell is the one to know.
		_ = unix.Kill(os.Getpid(), unix.SIGSTOP) // cannot fail
		k.signalFromOutside(signal(unix.SIGCONT))
		return nil
	}
	for started := time.Now(); time.Since(started) < patience; {
		if k.outside.poll(patience) {
			return nil
		}
	}
	k.notify("every thread is blocked, and only a signal from outside can wake one:" + k.deadlock().places())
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
		k.timers.add(k.now()+timeToCleanUp, k.killGuests)
	default:
		k.timers.add(k.now()+patience, func() {
			if k.timers.next() != abi.Forever || k.outside.awaited > 0 || len(k.sched.busy) > 0 {
				k.notify("the program has ended; waiting for the processes that it left running (Ctrl-C ends them)")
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
		if k.first.action(signal(sig)).catches() {
			return true
		}
	}
	return k.first.stopped || slices.ContainsFunc(k.first.tasks, func(t *Task) bool { return t.waiting.forSignal })
}
