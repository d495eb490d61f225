package tm

import (
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// globalLock is gl_wt: one sequence lock over all Vars. An attempt is valid for
// as long as the sequence is what it was at its first read.
type globalLock struct{}

// sequence is odd while a writer holds it. That writer's d.sequence is odd too.
var sequence struct {
	_ order.Line
	order.Word
	_ order.Line
}

func (*globalLock) init() { sequence.Store(0) }

func (*globalLock) begin(d *descriptor) stamp {
	d.sequence = sequence.Load() &^ 1
	return 0
}

func (g *globalLock) read(d *descriptor, o *orec, _ stamp) bool {
	if !g.validate(d) {
		g.catchUp(d, wire.LockedRead, wire.ValidateRead)
		return false
	}
	d.reads.push(o) // only for Retry
	return true
}

func (g *globalLock) write(d *descriptor, o *orec, _ stamp) stamp {
	for d.sequence&1 == 0 {
		if sequence.CompareAndSwap(d.sequence, d.sequence+1) {
			d.sequence++
		} else {
			g.catchUp(d, wire.LockedWrite, wire.ValidateWrite)
		}
	}
	return d.lockUncontended(o)
}

// catchUp adopts the present sequence, if nothing has been read under the old.
func (*globalLock) catchUp(d *descriptor, ifLocked, ifStale wire.Reason) {
	if d.catchUps++; d.reads.len() > 0 || d.catchUps > maxCatchUps {
		d.abort(ifStale)
	}
	for p := patience(0); p.spin(); {
		if s := sequence.Load(); s&1 == 0 {
			d.sequence = s
			return
		}
	}
	d.abort(ifLocked)
}

func (*globalLock) validate(d *descriptor) bool { return sequence.Load() == d.sequence }

// unlockSequence gives up the sequence lock, if the attempt has it.
func (d *descriptor) unlockSequence() {
	if d.sequence&1 != 0 {
		d.sequence++
		sequence.StoreRelease(d.sequence)
	}
}
