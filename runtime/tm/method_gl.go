package tm

import (
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// globalLock is gl_wt: one sequence lock over all Vars. An attempt is valid for
// as long as the sequence is what it was at its first read. One that holds its reads
// takes the lock for them.
type globalLock struct{}

// sequence is an orec of no Var, whose version counts the writers.
var sequence struct {
	_ order.Line
	orec
	_ order.Line
}

func (*globalLock) init() {}

func (*globalLock) begin(d *descriptor) stamp {
	if d.sequence = sequence.load(); d.sequence.locked() {
		d.sequence = watchedBit // which it never is
	}
	return 0
}

func (g *globalLock) read(d *descriptor, o *orec, _ stamp) bool {
	switch {
	case d.holdsReads && !d.hasSequence:
		d.sequence, d.hasSequence = d.seize(&sequence.orec, d.lockTag, wire.LockedRead), true
	case !g.validate(d):
		if d.catchUps++; d.reads.len() > 0 || d.catchUps > maxCatchUps {
			d.abort(wire.ValidateRead)
		}
		d.sequence = d.unlocked(&sequence.orec, wire.LockedRead) // nothing was read under the old
	default:
		d.reads.push(o) // only for Retry
		return true
	}
	return false
}

func (*globalLock) write(d *descriptor, o *orec, _ stamp) stamp {
	switch {
	case d.hasSequence:
	case d.reads.len() == 0:
		d.sequence = d.seize(&sequence.orec, d.lockTag, wire.LockedWrite)
	default:
		if d.heedReservations(&sequence.orec, wire.LockedWrite); !sequence.swap(d.sequence, d.lockTag) {
			d.abort(wire.ValidateWrite)
		}
	}
	d.hasSequence = true
	return d.lockUncontended(o)
}

func (*globalLock) validate(d *descriptor) bool {
	return d.hasSequence || sequence.load() == d.sequence
}

// unlockSequence gives up the sequence lock, if the attempt has it. Its barrier keeps the
// next writer from swapping an orec that still seems locked. No test misses it, since the
// emulator never gives an atomic operation a stale value.
func (d *descriptor) unlockSequence() {
	if d.hasSequence {
		d.hasSequence = false
		sequence.release(d.sequence + incarnationStep)
	}
}
