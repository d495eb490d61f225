//go:build ppc64 || ppc64le

package order

// FenceBesideAtomic is Fence for just before an atomic Load, or just after a
// CompareAndSwap that succeeded. On POWER those bring their own: Go puts a sync before
// the one, and an lwsync after the other.
func FenceBesideAtomic() {}
