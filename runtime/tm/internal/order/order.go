// Package order has the memory orderings that sync/atomic lacks.
//
// Everything in sync/atomic is sequentially consistent, so on x86 each store is
// a locked instruction, and on POWER each access starts with a full sync. Those
// would be most of the cost of a short transaction.
package order

import "sync/atomic"

// Line keeps what comes before it and what comes after it in different cache
// lines. POWER and Apple's processors have the longest lines in common use, and
// x86 fetches its shorter ones in pairs.
type Line [128]byte

// A Word is an atomic.Uint64 that also has weaker operations, named as in C11.
type Word struct{ atomic.Uint64 }

// Increment adds one to a Word that nobody else writes.
func (w *Word) Increment() { w.StoreRelaxed(w.LoadRelaxed() + 1) }
