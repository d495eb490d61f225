//go:build !(ppc64 || ppc64le)

package order

// FenceBesideAtomic is Fence for just before an atomic Load, or just after a
// CompareAndSwap that succeeded.
func FenceBesideAtomic() { Fence() }
