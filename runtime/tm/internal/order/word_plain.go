//go:build (amd64 || ppc64 || ppc64le) && !race

package order

import "unsafe"

// Invariant: on these machines an aligned 64-bit access is indivisible, and the
// compiler keeps stores in program order with every other access to memory.

func (w *Word) plain() *uint64 { return (*uint64)(unsafe.Pointer(w)) }

// LoadRelaxed loads w with no ordering. Do not spin on it.
func (w *Word) LoadRelaxed() uint64 { return *w.plain() }

// StoreRelaxed stores to w with no ordering.
func (w *Word) StoreRelaxed(value uint64) { *w.plain() = value }

// StoreRelease stores to w after all earlier loads and stores.
func (w *Word) StoreRelease(value uint64) {
	Fence()
	*w.plain() = value
}
