package tm

import (
	"context"
	"time"

	"github.com/powertm/powertm/internal/wire"
)

// RetryFor is like [Tx.Retry], but returns once d has passed since the
// transaction first waited here. So the code after it handles the timeout:
//
//	if inbox.Get(tx) == nil {
//		tx.RetryFor(time.Second)
//		return errTimedOut
//	}
//
// "Here" is the chain of calls from the body, so a helper that is called from two
// lines has two timers. Inside [Tx.OrElse] the next branch gets its turn first,
// and the earliest timeout of any branch ends the sleep.
func (tx *Tx) RetryFor(d time.Duration) {
	if t := tx.descriptor(); d > 0 {
		tx.RetryUntil(t.firstNoted(t.here(), time.Now().Add(d)))
	}
}

// RetryUntil is like [Tx.Retry], but returns if deadline has passed.
func (tx *Tx) RetryUntil(deadline time.Time) {
	d := tx.descriptor()
	if time.Until(deadline) <= 0 {
		return
	}
	d.endSleepAt(sleepEnd{deadline: deadline})
	tx.Retry()
}

// RetryUntilClosed is like [Tx.Retry], but returns if ch is closed. The channel must
// be one that is only ever closed: receiving a value could not be undone, and panics.
func (tx *Tx) RetryUntilClosed(ch <-chan struct{}) {
	d := tx.descriptor()
	if !isClosed(ch) {
		d.endSleepAt(sleepEnd{closed: ch})
		tx.Retry()
	}
}

// RetryUntilDone is like [Tx.Retry], but returns the error of ctx if that has ended.
// The body may make ctx itself, afresh in each attempt: the deadline is then that of
// the attempt which first waited here, as for [Tx.RetryFor].
func (tx *Tx) RetryUntilDone(ctx context.Context) error {
	d := tx.descriptor()
	if err := ctx.Err(); err != nil {
		return err
	}
	_, deadline := d.deadlineHere(ctx)
	if passed(deadline) {
		return context.DeadlineExceeded
	}
	d.endSleepAt(sleepEnd{closed: ctx.Done(), deadline: deadline})
	tx.Retry()
	return nil
}

func passed(deadline time.Time) bool { return !deadline.IsZero() && time.Until(deadline) <= 0 }

// timers are what a transaction remembers of time, from one attempt to the next.
type timers struct {
	noted       map[place]time.Time
	gaveUp      bool      // see heedInnerContexts
	closedSince time.Time // see sortEnds
}

// A place tells the waits of one body apart. It is a hash of the call stack.
type place uint64

func (p place) then(n uintptr) place { return (p<<32 | p>>32 ^ place(n)) * 0x9e3779b97f4a7c15 }

func (d *descriptor) here() (p place) {
	if d.inHardware() {
		d.abort(wire.Retry)
	}
	var pcs [64]uintptr
	for _, pc := range bodyStack(pcs[:]) {
		p = p.then(pc)
	}
	return p
}

// firstNoted returns the deadline that the transaction first gave for p.
func (d *descriptor) firstNoted(p place, deadline time.Time) time.Time {
	if d.quick = false; d.timers == nil {
		d.timers = new(timers)
	}
	if first, ok := d.timers.noted[p]; ok {
		return first
	}
	if d.timers.noted == nil {
		d.timers.noted = map[place]time.Time{}
	}
	d.timers.noted[p] = deadline
	return deadline
}

// deadlineHere returns the deadline, or zero, of the first context that was given
// here. A loop may bring several contexts to one line, so each visit is a place.
func (d *descriptor) deadlineHere(ctx context.Context) (place, time.Time) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return 0, time.Time{}
	}
	p, e := d.here(), d.extras()
	if e.visits == nil {
		e.visits = map[place]int{}
	}
	e.visits[p]++
	p = p.then(uintptr(e.visits[p]))
	return p, d.firstNoted(p, deadline)
}
