// Package goroutine tells goroutines apart, in about a nanosecond, and their stacks.
//
// [Current] returns the address of the runtime's record of the goroutine, and never
// looks inside, so it does not depend on the Go release. Such a record does not
// move, and is reused only after its goroutine has ended.
package goroutine

// An ID is not zero, and no two live goroutines have the same one.
type ID uintptr

// Current returns the ID of the calling goroutine.
func Current() ID

// Hash scatters IDs. Its high bits are the good ones.
func (id ID) Hash() uint64 { return uint64(id) * 0x9e3779b97f4a7c15 }
