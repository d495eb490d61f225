package tm

import (
	"bytes"
	"reflect"
	"unsafe"
)

// Plain numbers and booleans are the commonest contents of a Var, and need no undoLog:
// their old value goes in the write log as plain bits.
//
// Invariant: a Var's size is a multiple of its orec's 8 bytes. So when T is a
// scalar, the 8 bytes after the orec belong to the Var and hold no pointer.

const lastScalarKind = reflect.Float64

func isScalar[T any]() bool { return reflect.TypeFor[T]().Kind() <= lastScalarKind }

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
