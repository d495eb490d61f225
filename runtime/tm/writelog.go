package tm

import (
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// All software methods write in place, lock the orec, and keep the same log. So
// a transaction can move to serial mode halfway, and Var.Load works under any.

// A write records the first Set of a Var at one level of nesting.
type write struct {
	orec     *orec
	previous stamp     // locked, if an outer level wrote the Var too
	scalar   uint64    // the old value, if values is nil
	values   *undoable // has the old value on top
}

// An undoable is an undoLog of any type.
type undoable interface {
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

func (u *undoLog[T]) undoLast() {
	old := u.pop()
	old.of.value = old.value
	if u.len() == 0 {
		u.reset()
	}
}

// saveValue pushes the value of v on the undoLog for its type.
func saveValue[T any](d *descriptor, v *Var[T]) *undoable {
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
	u.push(oldValue[T]{v, v.value})
	return &u.self
}

// owns reports whether seen, the content of o, is this transaction's lock. The
// lock names a place in a write log, and it is ours if that place names it back.
func (d *descriptor) owns(o *orec, seen stamp) bool {
	i := uint64(seen ^ lockedBit) // out of range if seen is unlocked
	return i < uint64(d.writes.len()) && d.writes.at(int(i)).orec == o
}

// lock prepares for a write to the Var of o. If that is the first at this level
// of nesting, it returns a new log entry, in which the caller must save the value.
func (d *descriptor) lock(o *orec) *write {
	if d.recorder != nil && !d.recorder.locking {
		return d.recorder.lock(d, o)
	}
	previous := o.load()
	switch {
	case d.method == wire.MLWT && previous < d.horizon && o.swap(previous, d.nextLock()):
		// The common case of multiLock.write, without the call.
	case !d.owns(o, previous):
		previous = d.algorithm().write(d, o, previous)
	case previous.index() < uint64(d.level.writes):
		d.lockUncontended(o) // an outer level's entry has an older value than this one needs
	default:
		return nil
	}
	order.Fence()       // a reader that sees the new value must see the lock
	writes := &d.writes // what follows is push, without its call
	if len(writes.top) == cap(writes.top) {
		writes.grow()
	}
	writes.top = writes.top[:len(writes.top)+1]
	w := &writes.top[len(writes.top)-1]
	w.orec, w.previous = o, previous
	return w
}

// nextLock returns the lock for the next entry of the write log.
func (d *descriptor) nextLock() stamp { return lockedAt(d.writes.len()) }

// lockUncontended locks an orec that no other transaction can be locking.
func (d *descriptor) lockUncontended(o *orec) (previous stamp) {
	previous = o.loadRelaxed()
	o.storeRelaxed(d.nextLock())
	return previous
}

// publishWrites unlocks the Vars as written at time t, and wakes their sleepers.
func (d *descriptor) publishWrites(t stamp) {
	more := false // than unlocking to do
	for i := range d.writes.len() {
		w := d.writes.at(i)
		if !w.previous.locked() {
			w.orec.release(w.previous.committed(t))
		}
		more = more || w.previous.watched() || w.values != nil
	}
	for i := 0; more && i < d.writes.len(); i++ {
		w := d.writes.at(i)
		if w.previous.watched() {
			wake(w.orec)
		}
		if w.values != nil {
			(*w.values).reset()
		}
	}
	d.writes.reset()
}

// undoWrites restores Vars, last first, until the log has only keep entries.
func (d *descriptor) undoWrites(keep int) {
	for d.writes.len() > keep {
		w := d.writes.pop()
		if w.values != nil {
			(*w.values).undoLast()
		} else {
			*w.orec.scalar() = w.scalar
		}
		restored := w.previous // if locked, an outer level keeps the lock
		if !restored.locked() {
			if restored = restored.next(); restored >= d.horizon {
				d.exceptions.add(w.orec, restored) // our own rollback is no conflict
			}
		}
		w.orec.release(restored)
	}
}
