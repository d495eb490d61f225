//go:build !(linux && amd64)

package goroutine

// StackHash returns zero, since it knows only the frame pointers of x86-64.
func StackHash() uint64 { return 0 }
