package tm

import (
	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// A Var is a variable that transactions share. It is 8 bytes larger than a T.
// The zero Var holds the zero T. A Var must not be copied after its first use.
type Var[T any] struct {
	orec  orec
	value T // written in place, by the holder of orec's lock
}

// NewVar returns a Var that holds value.
func NewVar[T any](value T) *Var[T] {
	return &Var[T]{value: value}
}

// Get returns the value of v in the transaction.
func (v *Var[T]) Get(tx *Tx) T {
	d := tx.descriptor()
	if d.inHardware() {
		readInHardware(&v.orec)
		return v.value
	}
	// The common case makes no call, and so saves no registers.
	seen := v.orec.load()
	value := v.peek()
	if seen < d.horizon && v.orec.reload() == seen && d.reads.tryPush(&v.orec) {
		return value
	}
	return v.getSlowly(d)
}

func (v *Var[T]) getSlowly(d *descriptor) T {
	if d.snapshot != nil {
		return v.getFrom(d.snapshot)
	}
	if d.undone {
		panic(errAbort)
	}
	for {
		seen := v.orec.load()
		value := v.peek()
		fence()
		if d.owns(seen) || d.algorithm.read(d, &v.orec, seen) {
			return value
		}
	}
}

// Set gives v a new value in the transaction.
func (v *Var[T]) Set(tx *Tx, value T) {
	d := tx.descriptor()
	if d.inHardware() {
		d.writeInHardware(&v.orec)
		v.value = value
		return
	}
	// The common case of d.lock. For a scalar it makes no call, and so saves no registers.
	previous, writes := v.orec.loadRelaxed(), d.writes.top
	if n := len(writes); d.quick && previous < d.horizon && previous&watchedBit == 0 && n < cap(writes) {
		if !v.orec.mayBeReserved() && v.orec.swap(previous, d.lockTag|stamp(n)) {
			fence() // a reader that sees the new value must see the lock
			d.writes.top = d.writes.top[:n+1]
			w := &writes[:n+1][n]
			w.orec, w.previous = &v.orec, previous
			if isScalar[T]() {
				w.scalar, v.value = *v.orec.scalar(), value
			} else {
				v.replace(d, w, value)
			}
			return
		}
	}
	v.setSlowly(d, value)
}

func (v *Var[T]) setSlowly(d *descriptor, value T) {
	switch w := d.lock(&v.orec); {
	case w == nil:
		v.value = value
	case isScalar[T]():
		w.scalar, v.value = *v.orec.scalar(), value
	default:
		v.replace(d, w, value)
	}
}

// Swap gives v a new value in the transaction, and returns the old one.
func (v *Var[T]) Swap(tx *Tx, value T) (old T) {
	old = v.Get(tx)
	v.Set(tx, value)
	return old
}

// Update gives v the value that f makes of its present one, and returns that new
// value. Like the rest of the body, f may run more than once.
func (v *Var[T]) Update(tx *Tx, f func(T) T) T {
	value := f(v.Get(tx))
	v.Set(tx, value)
	return value
}

// Load returns the value of v, as a transaction of one [Var.Get] would. Inside a
// body it joins the running transaction, and so may restart it. If that would break
// off a [sync.Once] that the body has called, Load returns the committed value
// instead, and the restart comes at the body's next use of a Var, or at its end.
func (v *Var[T]) Load() T {
	if d := running(goroutine.Current()); d != nil {
		return v.loadInBody(d)
	}
	// Every method keeps the orec of a Var that it writes, so one read can do
	// without a descriptor.
	seen := v.orec.load()
	value := v.peek()
	if !seen.locked() && v.orec.reload() == seen {
		return value
	}
	return v.loadSlowly()
}

func (v *Var[T]) loadSlowly() T {
	for range maxBlocks {
		if value, ok := v.loadOrWait(); ok {
			return value
		}
	}
	var value T // writers keep coming, so it needs the help that a transaction gets
	_ = run(background, func(tx *Tx) error {
		value = v.Get(tx)
		return nil
	})
	return value
}

// loadOrWait returns the committed value, or else waits for the writer in the way.
func (v *Var[T]) loadOrWait() (value T, ok bool) {
	for p := patience(0); ; {
		seen := v.orec.load()
		value = v.peek()
		if !seen.locked() && v.orec.reload() == seen {
			return value, true
		}
		if !p.spin() {
			holderOf(&v.orec, seen).await(background, forEver)
			return value, false
		}
	}
}

// Store gives v a new value, as a transaction of one [Var.Set] would. Inside a
// body it joins the running transaction.
func (v *Var[T]) Store(value T) {
	_ = run(background, func(tx *Tx) error {
		v.Set(tx, value)
		return nil
	})
}

// peek copies the value while a writer may be changing it. The caller uses the
// copy only if it then finds that there was no writer, so the race detector need
// not know. A torn copy is harmless to the garbage collector, which looks at one
// pointer at a time, and Go never tears a pointer.
//
//go:norace
func (v *Var[T]) peek() T { return v.value }
