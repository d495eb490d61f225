package tm

import (
	"runtime"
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
		tx.RetryUntil(t.firstWaitedHere().Add(d))
	}
}

// RetryUntil is like [Tx.Retry], but returns if deadline has passed.
func (tx *Tx) RetryUntil(deadline time.Time) {
	d := tx.descriptor()
	if time.Until(deadline) <= 0 {
		return
	}
	if e := d.extras(); e.deadline.IsZero() || deadline.Before(e.deadline) {
		e.deadline = deadline
	}
	tx.Retry()
}

// A place tells the waits of one body apart. It is a hash of the call stack.
type place uint64

func here() (p place) {
	var pcs [64]uintptr
	for _, pc := range pcs[:runtime.Callers(2, pcs[:])] {
		p = (p<<32 | p>>32 ^ place(pc)) * 0x9e3779b97f4a7c15
	}
	return p
}

// firstWaitedHere returns when the transaction first made this call from here.
func (d *descriptor) firstWaitedHere() time.Time {
	if d.inHardware() {
		d.abort(wire.Retry)
	}
	if d.waitedSince == nil {
		d.waitedSince = map[place]time.Time{}
	}
	p := here()
	since, ok := d.waitedSince[p]
	if !ok {
		since = time.Now()
		d.waitedSince[p] = since
	}
	return since
}
