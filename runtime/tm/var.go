package tm

import (
	"context"

	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
	"github.com/powertm/powertm/runtime/tm/internal/order"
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
	order.Fence()
	if seen < d.horizon && v.orec.load() == seen && d.reads.tryPush(&v.orec) {
		return value
	}
	return v.getSlowly(d)
}

func (v *Var[T]) getSlowly(d *descriptor) T {
	for {
		seen := v.orec.load()
		value := v.peek()
		order.Fence()
		if d.owns(&v.orec, seen) || d.algorithm().read(d, &v.orec, seen) {
			return value
		}
	}
}

// Set gives v a new value in the transaction.
func (v *Var[T]) Set(tx *Tx, value T) {
	d := tx.descriptor()
	if d.inHardware() {
		d.writeInHardware(&v.orec)
	} else if w := d.lock(&v.orec); w != nil {
		if isScalar((*T)(nil)) {
			w.scalar = *v.orec.scalar()
		} else {
			w.values = saveValue(d, v)
		}
	}
	v.value = value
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
// body it joins the running transaction.
func (v *Var[T]) Load() T {
	if d := running(goroutine.Current()); d != nil {
		return v.Get(d.tx)
	}
	// Every method keeps the orec of a Var that it writes, so one read can do
	// without a descriptor.
	for p := patience(0); ; {
		seen := v.orec.load()
		value := v.peek()
		order.Fence()
		if !seen.locked() && v.orec.load() == seen {
			return value
		}
		if !p.spin() {
			break
		}
	}
	var value T
	_ = run(context.Background(), func(tx *Tx) error {
		value = v.Get(tx)
		return nil
	})
	return value
}

// Store gives v a new value, as a transaction of one [Var.Set] would. Inside a
// body it joins the running transaction.
func (v *Var[T]) Store(value T) {
	_ = run(context.Background(), func(tx *Tx) error {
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
