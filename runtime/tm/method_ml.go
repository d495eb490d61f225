package tm

import (
	"sync/atomic"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// multiLock is ml_wt. A write locks its Var at once. Reads are invisible to
// others, and all agree with one instant, the horizon. On meeting a newer Var, an
// attempt checks that what it has read is still current, and then either moves
// its horizon forward or makes an exception for that Var.
type multiLock struct{}

const (
	// Each catching up checks every read, so without a bound a long attempt could
	// take quadratic time.
	maxCatchUps = 64

	// See clockUse.
	restPerRival = 32 // attempts
	maxRivals    = 255
	eagerCommits = 64
	shortAttempt = 32 // reads
)

func (*multiLock) init() {}

func (*multiLock) begin(*descriptor) stamp { return now() }

func (m *multiLock) read(d *descriptor, o *orec, seen stamp) bool {
	if !d.accepts(o, seen) || o.load() != seen {
		m.catchUp(d, o, wire.LockedRead, wire.ValidateRead)
		if !d.accepts(o, seen) || o.load() != seen {
			return false
		}
	}
	d.reads.push(o)
	return true
}

func (m *multiLock) write(d *descriptor, o *orec, seen stamp) stamp {
	d.heedReservations(o, wire.LockedWrite)
	for !d.accepts(o, seen) || !o.swap(seen, d.nextLock()) {
		m.catchUp(d, o, wire.LockedWrite, wire.ValidateWrite)
		seen = o.load()
	}
	return seen
}

// catchUp waits briefly for o to be unlocked, and makes its stamp acceptable.
func (m *multiLock) catchUp(d *descriptor, o *orec, ifLocked, ifStale wire.Reason) {
	seen := d.unlocked(o, ifLocked)
	if d.catchUps++; d.catchUps > maxCatchUps {
		d.abort(ifStale)
	}
	if d.accepts(o, seen) {
		return
	}
	horizon := now()
	if seen >= horizon {
		horizon = d.timeToRead(seen, horizon)
	}
	if !m.validate(d) {
		d.abort(ifStale)
	}
	d.horizon = horizon
	if seen >= horizon {
		d.exceptions.add(o, seen)
	}
}

// A goroutine that keeps rewriting the same Vars meets the present time in every
// transaction. If it has the clock to itself, the cheapest answer is to advance it after
// each commit. If others use it too, each step costs them all a cache miss, so it makes
// exceptions for a while instead, as long as its attempts are short. It rests longer the
// more they are, so that together they take no more steps than two would.
type clockUse struct {
	stepped    uint64 // the value of releases when it last advanced the clock
	spareUntil uint64 // a value of releases
	eager      int    // commits that are still to advance it
	rivals     uint64 // how many others write as often
	counted    uint64 // the census when it last took part
}

// Each descriptor adds one to the census for every paceWrites commits that wrote.
var census struct {
	_ order.Line
	atomic.Uint64
	_ order.Line
}

func (c *clockUse) countRivals() {
	n := census.Add(1)
	if c.counted != 0 {
		c.rivals = min(n-c.counted-1, maxRivals)
	}
	c.counted = n
	if c.rivals == 0 { // as at the start of a turn
		c.spareUntil = 0
	}
}

func (c *clockUse) rest(from uint64) { c.spareUntil = from + restPerRival*max(c.rivals, 1) }

// timeToRead returns the horizon for an attempt that has met seen, of the present time t.
func (d *descriptor) timeToRead(seen, t stamp) stamp {
	c, attempts := &d.clockUse, d.releases.LoadRelaxed()
	switch {
	case attempts < c.spareUntil && d.reads.len() < shortAttempt && !d.exceptions.full():
		return t
	case t != d.horizon || c.rivals > 0:
		c.rest(attempts)
	case attempts-c.stepped <= 2:
		c.eager = eagerCommits
	}
	c.stepped = attempts
	return timeAfter(seen)
}

// stepClock follows a commit at time t, and spares the next attempt from catching up.
func (d *descriptor) stepClock(t stamp) {
	c := &d.clockUse
	c.eager, c.stepped = c.eager-1, d.releases.LoadRelaxed()
	if t == d.horizon && clock.CompareAndSwap(uint64(t-versionStep), uint64(t)) {
		d.horizon = t + versionStep
	} else {
		c.eager = 0
		c.rest(c.stepped)
	}
}

// accepts reports whether o, when it holds seen, agrees with the attempt's reads.
func (d *descriptor) accepts(o *orec, seen stamp) bool {
	return seen < d.horizon || d.exceptions.has(o, seen)
}

// validate needs no record of versions: whoever wrote a Var after we read it
// took the time later than we took our horizon.
func (*multiLock) validate(d *descriptor) bool {
	for i := range d.reads.len() {
		o := *d.reads.at(i)
		if seen := o.load(); seen >= d.horizon && !d.owns(seen) && !d.exceptions.has(o, seen) {
			return false
		}
	}
	return true
}

// readsAreOld is the usual case of validate, and small enough to be inlined.
func (d *descriptor) readsAreOld() bool {
	for _, o := range d.reads.top {
		if seen := o.load(); seen >= d.horizon && !d.owns(seen) {
			return false
		}
	}
	return d.reads.below == 0
}

// exceptions are stamps that an attempt accepts although they are past its horizon.
type exceptions struct {
	n    int
	list [4]exception
}

type exception struct {
	orec  *orec
	stamp stamp // with the watched bit, which says nothing about the value
}

func (e *exceptions) full() bool { return e.n == len(e.list) }

func (e *exceptions) has(o *orec, seen stamp) bool {
	for _, x := range e.list[:e.n] {
		if x == (exception{o, seen | watchedBit}) {
			return true
		}
	}
	return false
}

// add makes an exception, or replaces the one for o. It does nothing if full.
func (e *exceptions) add(o *orec, s stamp) {
	i := 0
	for i < e.n && e.list[i].orec != o {
		i++
	}
	if i < len(e.list) {
		e.list[i], e.n = exception{o, s | watchedBit}, max(e.n, i+1)
	}
}

func (e *exceptions) reset() {
	for ; e.n > 0; e.n-- {
		e.list[e.n-1].orec = nil
	}
}
