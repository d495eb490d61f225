package hashmap

import "unsafe"

// prefetch asks for the three cache lines from p, and does not wait for them.
// Invariant: it reads nothing, so p may be any address.
//
//go:noescape
func prefetch(p unsafe.Pointer)
