package history

import "unsafe"

// Invariant: a state holds only numbers, and is aligned and sized as an array of
// uint64 is. So any words that were read from one may be written to another.

// words returns the state as numbers. The checkpoint comes last, and is left out unless asked for.
func (s *state) words(withCheckpoint bool) []uint64 {
	size := unsafe.Offsetof(s.checkpoint)
	if withCheckpoint {
		size = unsafe.Sizeof(*s)
	}
	return unsafe.Slice((*uint64)(unsafe.Pointer(s)), size/8)
}
