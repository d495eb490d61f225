// Package tm is transactional memory for Go. A function passed to [Atomically]
// reads and writes [Var]s, and takes effect all at once or not at all:
//
//	err := tm.Atomically(func(tx *tm.Tx) error {
//		if from.Get(tx) < amount {
//			return errInsufficientFunds
//		}
//		from.Set(tx, from.Get(tx)-amount)
//		to.Set(tx, to.Get(tx)+amount)
//		return nil
//	})
//
// Transactions compose, cannot deadlock on each other, and run in parallel
// unless they touch the same Vars. They use POWER8's hardware where there is
// some, and software everywhere. The sub-packages hashmap, treemap, queue and
// counter hold containers, and tmexpvar publishes statistics.
//
// # Rules for a body
//
// A body may run more than once, and may be stopped at any use of its [Tx]. So:
//
//   - Keep side effects in [Tx.OnCommit], or after [Tx.Irrevocable].
//   - Treat what a Var points to as immutable, unless it is made of Vars too.
//     Only the Var's own value is rolled back.
//   - Do not wait for another goroutine's transaction, except by [Tx.Retry].
//
// In return no attempt, even one that is about to be restarted, sees a state
// that never existed, and every transaction ends in a bounded number of attempts.
package tm

// How the files fit together:
//
//	tm.go, tx.go, var.go    the API
//	transaction.go          the loop of attempts, and the fallback chain
//	descriptor.go, nest.go  one attempt: begin, commit, roll back; inner transactions
//	method.go, method_*.go  the algorithms
//	orec.go                 the lock and version in each Var, and the clock
//	writelog.go, log.go     what an attempt has written, and the old values
//	registry.go             finding the goroutine's descriptor; quiescence
//	seriallock.go           running alone
//	wait.go                 sleeping in Retry
//
// Lock order: the serial lock, then a descriptor, then the global lock of gl_wt,
// then orecs, then a shard of the wait lists. Only the first and last are waited
// for without bound; an attempt that cannot get the others restarts.
