package tm

import (
	"context"
	"time"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/wire"
)

// A transaction is what lasts from one attempt to the next. It moves down the
// chain from hardware to software to serial mode, where it cannot fail.
type transaction struct {
	id          uint64
	attempts    int
	waitedSince map[place]time.Time // for RetryFor
	chain
}

// A chain is a transaction's place in the fallback chain.
type chain struct {
	hardwareAttempts int
	conflicts        int
	waste            int  // see maxWaste
	software         bool // done with the hardware
	serial           bool // done with running beside others
}

// A transaction goes serial once its failed software attempts add up to
// maxWaste. Each counts one, and one more for every readsPerWaste reads, so a
// long scan gives up sooner than a short update.
const (
	maxWaste      = 16
	readsPerWaste = 128
)

func run(ctx context.Context, body func(*Tx) error) error {
	d, joined := claim()
	if joined {
		return d.join(ctx, body)
	}
	var t transaction
	for ; ; d, _ = claim() {
		g := loadGate()
		m := g.method()
		if !g.open() || t.serial {
			d.release()
			if d, m = t.queue(ctx); d == nil {
				return ctx.Err()
			}
		}
		if m == wire.HTM && !t.chooseHardware(d) {
			m = wire.MLWT
		}
		d.begin(&t, m)

		var failure htm.TEXASR
		var err error
		if d.inHardware() {
			failure, err = d.callInHardware(body)
		} else {
			err = d.call(body)
		}

		switch {
		case failure != 0:
			t.restartFromHardware(d, failure)
		case err == nil && !d.aborting && d.commit():
			return nil
		case !d.aborting || d.reason == wire.Cancel:
			return d.cancel(err)
		default:
			t.restart(ctx, d)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
}

// queue waits at the serial lock, and returns a descriptor and the method for
// the next attempt. It returns nil if ctx ends first.
func (t *transaction) queue(ctx context.Context) (*descriptor, wire.Method) {
	if !t.serial {
		if d, m := enterConcurrent(ctx); d != nil {
			return d, m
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
// the next.
//
//go:noinline
func (t *transaction) restart(ctx context.Context, d *descriptor) {
	t.id, t.waitedSince = d.id, d.waitedSince
	reason, reads := d.reason, d.reads.len()
	d.rollBack(reason)
	switch {
	case reason == wire.NeedsSerial, reason == wire.Retry && !logsReads(d.method):
		t.serial = true
	case reason == wire.Retry:
		if w := d.watchReads(); w != nil {
			w.finishAndSleep(ctx, d)
			t.chain = chain{}
			return
		}
		fallthrough // something has changed already
	default:
		t.conflicts++
		t.waste += 1 + reads/readsPerWaste
		t.serial = t.waste >= maxWaste
	}
	d.recorder.fallBack(t, d)
	runInReverse(d.finish().onUndo)
	if !t.serial {
		backOff(t.conflicts)
	}
}
