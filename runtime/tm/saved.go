package tm

import (
	"bytes"
	"unsafe"
)

// A scalar is a value of up to 8 bytes with no pointer. Those are the commonest contents
// of a Var, and need no undoLog: their old value goes in the write log as plain bits.
//
// Invariant: a Var's size is a multiple of its orec's 8 bytes. So when T is a
// scalar, the 8 bytes after the orec belong to the Var and hold no pointer.

func isScalar[T any]() bool {
	var zero T
	const largest = min(8, unsafe.Sizeof(any(nil))-1) // so T is no interface
	return unsafe.Sizeof(zero)-1 < largest && pointerFree(zero)
}

// pointerFree reads what package reflect would take several calls to tell. Invariant: an
// interface begins with its type, whose second word is the size of its part with pointers.
func pointerFree(value any) bool { return (*(**[2]uintptr)(unsafe.Pointer(&value)))[1] == 0 }

// scalar returns the value of the Var that o belongs to.
func (o *orec) scalar() *uint64 { return (*uint64)(unsafe.Add(unsafe.Pointer(o), 8)) }

// A saved is a past value of a Var. Invariant: it is used only with that Var.
type saved struct {
	scalar uint64
	boxed  unsafe.Pointer // a *T, unless T is a scalar
}

func box[T any](value T) saved { return saved{boxed: unsafe.Pointer(&value)} }

func valueAs[T any](s *saved) T {
	if isScalar[T]() {
		return *(*T)(unsafe.Pointer(&s.scalar))
	}
	return *(*T)(s.boxed)
}

// identical compares two values bit by bit, which works for any type. Equal values may
// differ in their padding, or be strings in different places.
func identical[T any](a, b *T) bool {
	size := unsafe.Sizeof(*a)
	return bytes.Equal(unsafe.Slice((*byte)(unsafe.Pointer(a)), size), unsafe.Slice((*byte)(unsafe.Pointer(b)), size))
}
