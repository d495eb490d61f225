package htm

import (
	"runtime"
	"sync/atomic"

	"github.com/powertm/powertm/asm"
)

// The codes with which the locks abort a transaction.
const (
	causeLockHeld Cause = 0xc0
	causeTryLock  Cause = 0xc2 | CausePersistent
)

const (
	heldByWriter = -1
	maxSkip      = 1 << 10 // acquisitions that a lock which never elides goes without trying
	spinsForFree = 64      // about as long as a short critical section
)

// An elider is the part of a lock that transactions see. The lock's real holders
// first queue on a lock of package sync, and then enter here.
//
// They leave in the same order: the queue first, and holders last. The next
// owner, real or elided, has to wait for that store, so nothing touches the lock
// after it and that owner may reuse the memory at once. For the same reason only
// the acquiring side adapts.
type elider struct {
	holders atomic.Int32 // heldByWriter, or the number of real readers
	skip    atomic.Int32 // acquisitions to make for real before eliding again
	penalty atomic.Int32 // what skip was last set to; 0 once a section commits
}

// eliding reports whether locks use their elider at all. The race detector
// cannot see the order that transactions impose.
func eliding() bool { return platformHasHTM && !raceEnabled && Probe().Commits() }

// elide tries to start a transaction in place of taking the lock.
func (e *elider) elide() bool {
	if e.skip.Load() > 0 {
		e.skip.Add(-1)
		return false
	}
	for range defaultAttempts {
		// Taking the lock fails every transaction that elides it. If those all
		// took it in turn, elision would never resume; so wait a little.
		if !e.awaitFree() {
			return false
		}
		failure, started := e.subscribe()
		if started {
			return true
		}
		if failure.Persistent() {
			penalty := min(2*e.penalty.Load()+1, maxSkip)
			e.penalty.Store(penalty)
			e.skip.Store(penalty)
			break
		}
	}
	return false
}

func (e *elider) awaitFree() bool {
	for range spinsForFree {
		if e.holders.Load() == 0 {
			return true
		}
	}
	return false
}

// subscribe starts a transaction that has seen the lock free, and so fails if
// anyone takes it. The check must be made in the transaction: the lock may have
// been taken since awaitFree.
func (e *elider) subscribe() (failure TEXASR, started bool) {
	if failure, started := begin(); !started {
		return failure, false
	}
	if e.holders.Load() != 0 {
		asm.Abort(uint8(causeLockHeld))
	}
	if e.penalty.Load() != 0 {
		e.penalty.Store(0) // takes effect only if the section commits
	}
	return 0, true
}

// endElision ends the caller's section and reports true, if it was elided. A
// transaction starts only while the lock has no holder, so if it has one now,
// that is the caller.
func (e *elider) endElision() bool {
	if e.holders.Load() != 0 || !InTransaction() {
		return false
	}
	end()
	return true
}

// enterWriter and enterReader are called with the queue's lock held. They wait
// only for a previous holder that is between the two steps of leaving.

func (e *elider) enterWriter() {
	for !e.holders.CompareAndSwap(0, heldByWriter) {
		runtime.Gosched()
	}
}

func (e *elider) enterReader() {
	for {
		readers := e.holders.Load()
		if readers == heldByWriter {
			runtime.Gosched()
		} else if e.holders.CompareAndSwap(readers, readers+1) {
			return
		}
	}
}

func (e *elider) leaveWriter() { e.holders.Store(0) }
func (e *elider) leaveReader() { e.holders.Add(-1) }

// tryEnter takes the lock for real if tryQueue succeeds. It first fails any
// running transaction, in which a lock that the caller has elided looks free.
func tryEnter(tryQueue func() bool, enter func()) bool {
	if !eliding() {
		return tryQueue()
	}
	Abort(causeTryLock)
	if !tryQueue() {
		return false
	}
	enter()
	return true
}
