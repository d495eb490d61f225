// Package htm runs Go code in POWER8 hardware transactions, and says what the
// hardware's registers mean. It builds on every platform, and executes no
// transactional instruction unless the kernel advertises them.
//
//   - [Mutex] and [RWMutex] replace those of package sync, and let critical
//     sections that touch different data run at the same time.
//   - [Run] and [Try] run a function as a transaction.
//   - [Probe] says whether transactions can commit here.
//   - [TEXASR], [Reason], [Cause], [MSR] and [State] decode a failure.
//
// The hardware never promises that a transaction will commit, so every use of
// Run or Try needs another way to get the work done. Use tmrun to test both
// paths on a machine that is not a POWER8.
//
// # Go in a transaction
//
// Any Go code may run in a transaction. It takes effect all at once or not at
// all, along with whatever Go's runtime did for it. These always fail one:
//
//   - A system call, which is not performed.
//   - Blocking, yielding or ending the goroutine. No other goroutine ever runs
//     inside the transaction.
//   - A panic, a nil dereference included. The panic is undone with the rest,
//     and happens for real when the fallback runs the same code.
//
// All three are persistent failures. Allocation and stack growth work, but may
// overflow the footprint. Preemption and the garbage collector cause transient
// failures, and are not held up by a transaction.
package htm
