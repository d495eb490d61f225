//go:build !(amd64 || ppc64 || ppc64le) || race

package order

// The race detector understands only sync/atomic, which on arm64 is cheap anyway.

// LoadRelaxed loads w with no ordering. Do not spin on it.
func (w *Word) LoadRelaxed() uint64 { return w.Load() }

// StoreRelaxed stores to w with no ordering.
func (w *Word) StoreRelaxed(value uint64) { w.Store(value) }

// StoreRelease stores to w after all earlier loads and stores.
func (w *Word) StoreRelease(value uint64) { w.Store(value) }
