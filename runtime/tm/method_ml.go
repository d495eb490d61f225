package tm

import "github.com/powertm/powertm/internal/statfile"

// multiLock is ml_wt. A write locks its Var at once. Reads are invisible to
// others, and are all as of one instant, the horizon. On meeting a newer Var, an
// attempt moves its horizon forward if what it has read is still current.
type multiLock struct{}

// maxExtensions bounds how often one attempt moves its horizon. Each move checks
// every read, so without a bound a long attempt could take quadratic time.
const maxExtensions = 64

func (*multiLock) init() {}

func (*multiLock) begin(*descriptor) stamp { return now() }

func (m *multiLock) read(d *descriptor, o *orec, seen stamp) bool {
	if seen < d.horizon && o.load() == seen {
		d.reads.push(o)
		return true
	}
	m.catchUp(d, o, statfile.LockedRead, statfile.ValidateRead)
	return false
}

func (m *multiLock) write(d *descriptor, o *orec, seen stamp) stamp {
	for seen >= d.horizon || !o.swap(seen, d.nextLock()) {
		m.catchUp(d, o, statfile.LockedWrite, statfile.ValidateWrite)
		seen = o.load()
	}
	return seen
}

// catchUp waits briefly for o to be unlocked, and moves the horizon past it.
func (m *multiLock) catchUp(d *descriptor, o *orec, ifLocked, ifStale statfile.Reason) {
	seen := o.load()
	for p := patience(0); seen.locked(); seen = o.load() {
		if !p.spin() {
			d.abort(ifLocked)
		}
	}
	if d.extensions++; d.extensions > maxExtensions {
		d.abort(ifStale)
	}
	if seen < d.horizon {
		return
	}
	advanceClockPast(seen)
	horizon := now()
	if !m.validate(d) {
		d.abort(ifStale)
	}
	d.horizon = horizon
}

// validate needs no record of versions: whoever wrote a Var after we read it
// took the time later than we did.
func (*multiLock) validate(d *descriptor) bool {
	for _, o := range d.reads.entries {
		if seen := o.load(); seen >= d.horizon && !d.owns(o, seen) {
			return false
		}
	}
	return true
}

func (m *multiLock) commit(d *descriptor) (stamp, bool) {
	version := now() // after locking and before validating: the instant of the commit
	return version, m.validate(d)
}
