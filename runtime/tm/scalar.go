package tm

import (
	"unsafe"
)

// Plain numbers and booleans are the commonest contents of a Var, and need no undoLog:
// their old value goes in the write log as plain bits.
//
// Invariant: a Var's size is a multiple of its orec's 8 bytes. So when T is a
// scalar, the 8 bytes after the orec belong to the Var and hold no pointer.

func isScalar(pointer any) bool {
	switch pointer.(type) {
	case *int, *int32, *int64, *uint, *uint32, *uint64, *float64, *bool:
		return true
	}
	return false
}

// scalar returns the value of the Var that o belongs to.
func (o *orec) scalar() *uint64 { return (*uint64)(unsafe.Add(unsafe.Pointer(o), 8)) }
