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
// some, and software everywhere. The sub-packages hashmap, treemap, set, queue,
// semaphore and counter hold containers, and tmexpvar publishes statistics.
//
// A body waits with [Tx.Retry] and its forms, a select waits with [When], and
// [Snapshot] reads any number of Vars at one instant without holding up a writer.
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
// A slow body delays only those who need its Vars, unless it is irrevocable.
//
// With POWERTM_CHECK=1 in the environment, each body runs an extra time, which exposes
// side effects, and a body that keeps another transaction waiting is reported.
package tm

// How the files fit together:
//
//	tm.go, tx.go, var.go, timeout.go, when.go   the API
//	transaction.go            the loop of attempts
//	descriptor.go             one attempt: begin, commit, roll back
//	nest.go, join.go          inner transactions, and their contexts
//	registry.go               finding the goroutine's descriptor
//	method.go, method_*.go    the algorithms
//	orec.go                   the lock and version in each Var, and the clock
//	writelog.go, log.go, saved.go   what an attempt has written, and the old values
//	contention.go             help for a transaction that keeps losing
//	block.go, line.go         waiting for another goroutine
//	seriallock.go             running alone
//	wait.go, waitshard.go, sleep.go   sleeping in Retry, and waking
//	snapshot.go, kept.go      Snapshot, and the old values that writers keep for it
//	turns.go                  pacing goroutines that write flat out
//	once.go, check.go         Load in a sync.Once; the checking mode
//	stats.go, record.go       counts and events
//
// Lock order: a reservation, then the serial lock, then a descriptor, then the global
// lock of gl_wt, then orecs, then a shard of the wait lists. Only the champion waits for
// an orec while it holds others; any other attempt restarts, and waits empty-handed.
