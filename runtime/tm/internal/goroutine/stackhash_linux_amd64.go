package goroutine

// StackHash returns a hash of the innermost 24 return addresses, far
// sooner than runtime.Callers could list them. It returns zero if it cannot tell.
func StackHash() uint64
