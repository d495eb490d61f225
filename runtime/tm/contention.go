package tm

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/hook"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// An attempt that meets a lock gives up its own, and then sleeps until the holder
// has finished. A transaction that keeps losing gets three kinds of help in turn,
// none of which touches anyone who does not need its Vars:
//
//   - If its reads keep going stale, it holds them: see holding.
//   - If it keeps meeting locks, it reserves the last of those Vars. Others who want
//     to lock that Var then line up behind it.
//   - At last it becomes the champion, which holds its reads and waits for locks
//     without giving up its own. There is one at a time, so there is no deadlock,
//     and the champion's attempt cannot fail.

// An obstacle is what stopped an attempt.
type obstacle struct {
	orec     *orec
	holder   tenure
	reserved bool // orec is for someone else
}

// holderOf returns the attempt that has locked o with seen, if any has and still does.
func holderOf(o *orec, seen stamp) tenure {
	if !seen.locked() {
		return tenure{}
	}
	if t := descriptorNumbered(seen.holder()).tenure(); o.load() == seen {
		return t
	}
	return tenure{}
}

func (v *Var[T]) record() *orec { return &v.orec }

func init() {
	hook.Busy = func(tx, v any) bool {
		seen := v.(interface{ record() *orec }).record().loadRelaxed()
		return seen.locked() && !tx.(*Tx).descriptor().owns(seen)
	}
}

// unlocked returns the content of o once nobody holds it, or aborts the attempt.
func (d *descriptor) unlocked(o *orec, reason wire.Reason) stamp {
	p := patience(0)
	if d.holdsReads {
		p = greatPatience
	}
	for {
		seen := o.load()
		if !seen.locked() {
			return seen
		}
		if descriptorNumbered(seen.holder()).wanted.Load() == 0 && p.spin() {
			continue
		}
		holder := holderOf(o, seen)
		if d.reservation == &champion.reservation {
			championWants(&obstacle{orec: o, holder: d.tenure()})
			if holder.await(d.ctx, forEver) {
				continue
			}
		}
		d.giveWay(obstacle{orec: o, holder: holder}, reason)
	}
}

func (d *descriptor) giveWay(to obstacle, reason wire.Reason) {
	if !d.aborting {
		d.obstacle = to
	}
	d.recorder.blockedBy(to.orec)
	d.abort(reason)
}

// heedReservations aborts an attempt that may not lock o.
func (d *descriptor) heedReservations(o *orec, reason wire.Reason) {
	if !o.mayBeReserved() || d.reservation == &champion.reservation {
		return
	}
	if wanted := champion.wants.Load(); wanted != nil && wanted.orec == o {
		d.giveWay(*wanted, reason)
	}
	if r, ok := reservations.of.Load(o); ok && r != d.reservation {
		d.giveWay(obstacle{orec: o, reserved: true}, reason)
	}
}

// A reservation is the line for one Var, or for being the champion. A transaction
// takes its place before an attempt, when it holds nothing, and leaves it after.
type reservation struct {
	line
	orec  *orec // nil for the champion
	users int   // guarded by reservations
}

var reservations struct {
	_      order.Line
	filter order.Word // has the bit of each Var that is reserved, or that the champion wants
	_      order.Line
	sync.Mutex
	counts [64]int  // for each bit of filter
	of     sync.Map // from *orec to *reservation
}

func (o *orec) filterBit() uintptr { return o.address() / 16 % 64 }

func (o *orec) mayBeReserved() bool { return reservations.filter.LoadRelaxed()&(1<<o.filterBit()) != 0 }

// countInFilter is for a caller that has locked reservations.
func countInFilter(o *orec, change int) {
	bit := o.filterBit()
	if reservations.counts[bit] += change; reservations.counts[bit] == 0 {
		reservations.filter.And(^(1 << bit))
	} else {
		reservations.filter.Or(1 << bit)
	}
}

var champion struct {
	reservation
	wants atomic.Pointer[obstacle] // the Var that it last waited for, and itself
}

func championWants(next *obstacle) {
	reservations.Lock()
	defer reservations.Unlock()
	if last := champion.wants.Swap(next); last != nil {
		countInFilter(last.orec, -1)
	}
	if next != nil {
		countInFilter(next.orec, 1)
	}
}

// reserve waits for the turn at o, or with nil at being the champion. It returns nil
// if ctx ends first.
func reserve(ctx context.Context, o *orec) *reservation {
	r := &champion.reservation
	if o != nil {
		reservations.Lock()
		found, _ := reservations.of.LoadOrStore(o, &reservation{orec: o})
		r = found.(*reservation)
		r.users++
		countInFilter(o, 1)
		reservations.Unlock()
	}
	if !r.enter(ctx) {
		r.forget()
		return nil
	}
	return r
}

// release ends the turn. r may be nil.
func (r *reservation) release() {
	if r == nil {
		return
	}
	if r.orec == nil {
		championWants(nil)
	}
	r.leave()
	r.forget()
}

func (r *reservation) forget() {
	if r.orec != nil {
		reservations.Lock()
		countInFilter(r.orec, -1)
		if r.users--; r.users == 0 {
			reservations.of.Delete(r.orec)
		}
		reservations.Unlock()
	}
}

// holding is ml_wt with reads that lock their Vars too, and so cannot go stale.
type holding struct{ multiLock }

// A hold is a Var that is locked only because it has been read.
type hold struct {
	orec     *orec
	previous stamp
}

func (*holding) begin(*descriptor) stamp   { return 0 }
func (*holding) validate(*descriptor) bool { return true }

func (*holding) read(d *descriptor, o *orec, _ stamp) bool {
	previous := d.seize(o, d.lockTag|heldBit|stamp(d.holds.len()), wire.LockedRead)
	d.holds.push(hold{o, previous})
	d.reads.push(o)
	return false
}

func (*holding) write(d *descriptor, o *orec, _ stamp) stamp {
	return d.seize(o, d.nextLock(), wire.LockedWrite)
}

// seize locks o whatever its version, and returns the stamp that it replaced.
func (d *descriptor) seize(o *orec, lock stamp, reason wire.Reason) stamp {
	for {
		seen := d.unlocked(o, reason)
		if d.heedReservations(o, reason); o.swap(seen, lock) {
			return seen
		}
	}
}

// releaseHolds unlocks the held Vars that a commit has not unlocked already. Its barrier
// only keeps the attempt's loads before a later writer's stores. No test misses it, since
// the emulator never lets a load see a store that runs later.
func (d *descriptor) releaseHolds() {
	for i := range d.holds.len() {
		if h := d.holds.at(i); d.owns(h.orec.loadRelaxed()) {
			h.orec.release(h.previous)
		}
	}
	d.holds.reset()
}
