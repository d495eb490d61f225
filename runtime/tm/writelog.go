package tm

import "github.com/powertm/powertm/runtime/tm/internal/order"

// All software methods write in place, lock the orec, and keep the same log. So
// a transaction can move to serial mode halfway, and Var.Load works under any.

// A write records the first Set of a Var at one level of nesting.
type write struct {
	orec     *orec
	previous stamp     // locked, if the Var is held or an outer level wrote it too
	scalar   uint64    // the old value, or its place in values
	values   *undoable // nil for a scalar
}

// old returns the value that the write replaced.
func (w *write) old() saved {
	if w.values == nil {
		return saved{scalar: w.scalar}
	}
	return (*w.values).old(int(w.scalar))
}

// leaves reports whether the Var now has a value that it had before.
func (w *write) leaves(value saved) bool {
	if w.values == nil {
		return *w.orec.scalar() == value.scalar
	}
	return (*w.values).leaves(int(w.scalar), value)
}

// An undoable is an undoLog of any type.
type undoable interface {
	old(i int) saved
	leaves(i int, value saved) bool
	undoLast()
	reset()
}

// An undoLog holds the old values of one type of Var. Kept by type, they need no
// boxing, and the garbage collector still sees their pointers.
type undoLog[T any] struct {
	_ order.Line
	log[oldValue[T]]
	self undoable // for a write to point to, which keeps a write to four words
	_    order.Line
}

type oldValue[T any] struct {
	of    *Var[T]
	value T
}

func (u *undoLog[T]) old(i int) saved { return box(u.at(i).value) }

func (u *undoLog[T]) leaves(i int, value saved) bool {
	return identical(&u.at(i).of.value, (*T)(value.boxed))
}

func (u *undoLog[T]) reset() {
	if u.chunks == nil && !u.hasLargeEntries() {
		u.resetTop()
	} else {
		u.log.reset()
	}
}

func (u *undoLog[T]) undoLast() {
	old := u.pop()
	old.of.value = old.value
	if u.len() == 0 {
		u.reset()
	}
}

// replace sets v, after pushing its value on the undoLog for its type and noting that in w.
func (v *Var[T]) replace(d *descriptor, w *write, value T) {
	var u *undoLog[T]
	for i, candidate := range d.undoLogs {
		if u, _ = candidate.(*undoLog[T]); u != nil {
			if i >= 4 { // in a program with many types, the busy ones drift to the front
				d.undoLogs[i], d.undoLogs[i/2] = d.undoLogs[i/2], candidate
			}
			break
		}
	}
	if u == nil {
		u = new(undoLog[T])
		u.self = u
		d.undoLogs = append(d.undoLogs, u)
	}
	w.values, w.scalar, d.hasValues = &u.self, uint64(u.len()), true
	if old := (oldValue[T]{v, v.value}); !u.tryPush(old) {
		u.push(old)
	}
	v.value = value
}

// owns reports whether seen is a lock of this attempt.
func (d *descriptor) owns(seen stamp) bool { return seen^d.lockTag <= heldBit|indexMask }

// lock prepares for a write to the Var of o. If that is the first at this level
// of nesting, it returns a new log entry, in which the caller must save the value.
func (d *descriptor) lock(o *orec) *write {
	switch {
	case d.readOnly:
		panic(readOnlyMessage)
	case d.undone:
		panic(errAbort)
	case d.recorder != nil && !d.recorder.locking:
		return d.recorder.lock(d, o)
	}
	previous := o.load()
	switch {
	case !d.owns(previous):
		previous = d.algorithm.write(d, o, previous)
	case previous.held(), previous.index() < d.level.writes: // no entry has the value that this level needs
		o.storeRelaxed(d.nextLock())
	default:
		return nil
	}
	order.Fence() // a reader that sees the new value must see the lock
	d.writes.push(write{orec: o, previous: previous})
	w := d.writes.at(d.writes.len() - 1)
	if s := d.beneath(w); s != nil && s.lastIncarnation() {
		timeAfter(*s) // so that the commit finds room
	}
	if previous.locked() || previous.watched() || d.writes.below > 0 {
		d.quick = false
	}
	return w
}

// beneath returns the stamp that the Var of w had before the attempt locked it, or
// nil if an outer level's entry answers for the Var.
func (d *descriptor) beneath(w *write) *stamp {
	switch {
	case !w.previous.locked():
		return &w.previous
	case w.previous.held():
		return &d.holds.at(w.previous.index()).previous
	}
	return nil
}

// nextLock returns the lock for the next entry of the write log.
func (d *descriptor) nextLock() stamp { return d.lockTag | stamp(d.writes.len()) }

// lockUncontended locks an orec that no other transaction can be locking. The swap is
// atomic all the same: a sleeper may be setting the watched bit, and a snapshot must
// see the lock before the commit reads the clock.
func (d *descriptor) lockUncontended(o *orec) (previous stamp) {
	return stamp(o.word.Swap(uint64(d.nextLock())))
}

// publishWrites unlocks the Vars as written at time t. Before each, it tells its
// sleepers and the snapshots.
func (d *descriptor) publishWrites(t stamp) {
	for i := range d.writes.len() {
		w := d.writes.at(i)
		if s := d.beneath(w); s != nil {
			next := s.committed(t)
			d.keep(w, *s, next)
			if s.watched() && d.tellWaiters(w) {
				next |= watchedBit
			}
			w.orec.release(next)
		}
	}
	d.forgetValues()
	d.writes.reset()
}

// forgetValues empties the undoLogs of a write log that has been committed.
func (d *descriptor) forgetValues() {
	for i := range d.writes.len() {
		if w := d.writes.at(i); w.values != nil {
			(*w.values).reset()
			w.values = nil
		}
	}
	d.hasValues = false
}

// undoWrites restores Vars, last first, until the log has only keep entries.
func (d *descriptor) undoWrites(keep int) {
	for d.writes.len() > keep {
		w := d.writes.pop()
		if s := d.beneath(&w); s != nil {
			next := s.next()
			d.keep(&w, *s, next)
			if *s = next; next >= d.horizon {
				d.exceptions.add(w.orec, next) // our own rollback is no conflict
			}
		}
		if w.values != nil {
			(*w.values).undoLast()
		} else {
			*w.orec.scalar() = w.scalar
		}
		w.orec.release(w.previous) // if that is locked, the attempt keeps the Var
	}
}
