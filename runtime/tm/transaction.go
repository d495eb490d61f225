package tm

import (
	"context"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// A transaction is what lasts from one attempt to the next.
type transaction struct {
	id          uint64
	attempts    int
	timers      *timers
	reservation *reservation // for the next attempt
	baton       baton
	inner       innerWait
	rehearsed   bool // see checking
	chain
}

// A chain is how far a transaction has gone, since it last slept, from hardware to
// software to an attempt that cannot fail. See contention.go.
type chain struct {
	hardwareAttempts int
	conflicts        int
	blocks           int  // conflicts over a lock
	waste            int  // see maxWaste
	software         bool // done with the hardware
	serial           bool // must run alone
}

const (
	// A transaction holds its reads once its waste comes to maxWaste. A stale read
	// counts one, and any conflict one more for every readsPerWaste reads, so a long
	// scan gets there sooner than a short update.
	maxWaste      = 8
	readsPerWaste = 128

	maxBlocks    = 3  // before it reserves a Var
	maxConflicts = 15 // before it becomes the champion
)

// run runs a transaction. Most end at their first attempt, in a descriptor that is
// ready for it, and need no record.
func run(ctx context.Context, body func(*Tx) error) error {
	g := goroutine.Current()
	d := lastUsedBy(g)
	claimed := d != nil && d.owner.CompareAndSwap(0, uint64(g))
	// If nobody has used d since g did, g has had no reason to take another.
	if !claimed || d.lastOwner.LoadRelaxed() != uint64(g) {
		if claimed {
			d.release()
		}
		var joined bool
		if d, joined = claim(); joined {
			return d.join(ctx, body)
		}
	}
	if !d.quick || !loadGate().plain() {
		return runSlowly(ctx, d, body, false, nil)
	}
	d.begin(nil, wire.MLWT)
	err := d.call(body)
	if err == nil && !d.aborting && d.commit() {
		return nil
	}
	return runSlowly(ctx, d, body, true, err)
}

// runSlowly is the loop of attempts. If failed, d has made the first, and its body
// returned err.
func runSlowly(ctx context.Context, d *descriptor, body func(*Tx) error, failed bool, err error) error {
	var t transaction
	defer t.end()
	if failed {
		t.attempts = 1
	} else if d.pace.due {
		d = d.takeTurn(ctx)
	}
	for ; ; failed = false {
		var failure htm.TEXASR
		if !failed {
			if d = t.begin(ctx, d); d == nil {
				return ctx.Err()
			}
			if d.inHardware() {
				failure, err = d.callInHardware(body)
			} else {
				err = d.call(body)
			}
			if failure == 0 && !t.rehearse(d) && err == nil && !d.aborting && d.commit() {
				return nil
			}
		}
		switch {
		case failure != 0:
			t.restartFromHardware(d, failure)
		case !d.aborting || d.reason == wire.Cancel:
			return d.cancel(err)
		default:
			t.restart(ctx, d)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		d, _ = claim()
	}
}

func (t *transaction) end() {
	t.inner.end()
	t.reservation.release()
	t.baton.pass()
}

// begin starts an attempt in d, or in the descriptor that it returns. It returns nil
// if ctx ends first.
func (t *transaction) begin(ctx context.Context, d *descriptor) *descriptor {
	t.heedInnerContexts()
	g := loadGate()
	m := g.method()
	if !g.open() || t.serial {
		d.release()
		for d, m = t.queue(t.inner.or(ctx)); d == nil; d, m = t.queue(ctx) {
			if ctx.Err() != nil {
				return nil
			}
			t.heedInnerContexts()
		}
	}
	t.inner.end()
	if m == wire.HTM && !t.chooseHardware(d) {
		m = wire.MLWT
	}
	if t.reservation != nil {
		d.ctx, d.reservation, t.reservation = ctx, t.reservation, nil
	}
	d.begin(t, m)
	return d
}

// queue waits at the serial lock, and returns a descriptor and the method for
// the next attempt. It returns nil if ctx ends first.
func (t *transaction) queue(ctx context.Context) (*descriptor, wire.Method) {
	if !t.serial {
		if d, g := enterConcurrent(ctx); d != nil {
			return d, g.method()
		}
	}
	if ctx.Err() != nil || !lockSerial(ctx) {
		return nil, 0
	}
	d, _ := claim()
	d.alone = true
	if loadGate().method() == wire.SerialIrr && !t.serial {
		return d, wire.SerialIrr
	}
	return d, wire.Serial
}

// cancel ends a transaction whose body returned err or called Cancel.
//
//go:noinline
func (d *descriptor) cancel(err error) error {
	if d.aborting {
		err = d.extra.canceled
	}
	d.rollBack(wire.Cancel)
	runInReverse(d.finish().onUndo)
	return err
}

// restart ends a software attempt that aborted, and returns when it is time for
// the next, or when ctx ends.
//
//go:noinline
func (t *transaction) restart(ctx context.Context, d *descriptor) {
	t.id, t.timers = d.id, d.timers
	reason, reads := d.reason, d.reads.len()
	d.rollBack(reason)
	if reason == wire.NeedsSerial || reason == wire.Retry && !logsReads(d.method) {
		t.serial = true
		d.recorder.fallBack(d)
		t.finish(ctx, d)
		return
	}
	if reason == wire.Retry {
		t.baton.pass()
		if w := d.watchReads(&t.baton); w != nil {
			t.sleep(ctx, w, d.finish())
			t.chain = chain{}
			return
		}
	}
	met := d.obstacle
	t.finish(ctx, d)
	t.lose(t.inner.or(ctx), met, reads)
}

// finish ends an attempt that is to be followed by a wait for other transactions.
func (t *transaction) finish(ctx context.Context, d *descriptor) {
	e := d.finish()
	runInReverse(e.onUndo)
	t.inner = newInnerWait(ctx, e.ends)
}

// lose counts a conflict, and waits until the next attempt has a better chance.
func (t *transaction) lose(ctx context.Context, met obstacle, reads int) {
	t.conflicts++
	t.waste += reads / readsPerWaste
	if met.orec == nil {
		t.waste++
	} else {
		t.blocks++
	}
	switch {
	case t.conflicts >= maxConflicts:
		if met.holder.await(ctx, forEver) {
			t.reservation, t.software = reserve(ctx, nil), true
		}
	case met.reserved, met.orec != nil && t.blocks >= maxBlocks:
		if t.reservation = reserve(ctx, met.orec); t.reservation != nil && met.holder.await(ctx, forEver) {
			holderOf(met.orec, met.orec.load()).await(ctx, forEver)
		}
	default:
		met.holder.await(ctx, forEver)
		backOff(t.conflicts)
	}
}

func (t *transaction) holdsReads() bool { return t.waste >= maxWaste || t.conflicts >= maxConflicts }
