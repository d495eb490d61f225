package htm

import (
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func elidedSections(mu sync.Locker, sections int, body func()) (elided int) {
	for range sections {
		mu.Lock()
		body()
		if InTransaction() {
			elided++
		}
		mu.Unlock()
	}
	return elided
}

func TestSeparateSectionsElide(t *testing.T) {
	needTransactions(t)
	for name, mu := range map[string]sync.Locker{"Mutex": new(Mutex), "writer": new(RWMutex), "reader": new(RWMutex).RLocker()} {
		const workers, sections = 3, 200
		var data [workers]line
		var elided atomic.Int32
		inParallel(workers, func(worker int) {
			elided.Add(int32(elidedSections(mu, sections, func() { data[worker].n++ })))
		})
		if elided.Load() < workers*sections/2 {
			t.Errorf("%s: elided %d sections of %d", name, elided.Load(), workers*sections)
		}
	}
}

func TestElisionBacksOffAndResumes(t *testing.T) {
	needTransactions(t)
	var mu Mutex
	elidedSections(&mu, 100, func() { os.Getppid() })
	if penalty := mu.elider.penalty.Load(); penalty < 15 {
		t.Errorf("after sections that never commit, the penalty is %d", penalty)
	}
	if elided := elidedSections(&mu, 400, func() {}); elided < 200 || mu.elider.penalty.Load() != 0 {
		t.Errorf("then it elided %d of 400, and the penalty is %d", elided, mu.elider.penalty.Load())
	}
}

func TestLockTakenBetweenCheckAndBegin(t *testing.T) {
	needTransactions(t)
	var mu Mutex
	if !mu.elider.awaitFree() {
		t.Fatal("a new lock is held")
	}
	inParallel(1, func(int) { mu.TryLock() })
	for range 1000 {
		failure, started := mu.elider.subscribe()
		if started {
			end()
			t.Fatal("entered a lock that is held")
		}
		if failure.Cause() == causeLockHeld {
			return
		}
	}
	t.Fatal("no transaction saw the lock")
}

// The last of several users of a mutex makes its page inaccessible straight after
// unlocking it, so any late access by an earlier user is a crash.
func TestNextOwnerMayFreeTheLock(t *testing.T) {
	needTransactions(t)
	const users, rounds = 3, 300
	type object struct {
		mu Mutex
		line
	}
	size := os.Getpagesize()
	pages := mapPages(t, rounds)
	var arrived, freed atomic.Int32
	inParallel(users, func(user int) {
		for round := range rounds {
			page := pages[round*size:][:size]
			o := (*object)(unsafe.Pointer(&page[0]))
			for arrived.Add(1); int(arrived.Load()) < users*(round+1); {
				runtime.Gosched()
			}
			if user != round%users || !o.mu.TryLock() { // one real owner among elided ones
				o.mu.Lock()
			}
			o.n++
			last := o.n == users
			o.mu.Unlock()
			if last {
				o.mu.elider.holders.Store(0x5a5a5a5a)
				if unix.Mprotect(page, unix.PROT_NONE) == nil {
					freed.Add(1)
				}
			}
		}
	})
	if freed.Load() != rounds {
		t.Errorf("freed %d locks of %d", freed.Load(), rounds)
	}
}

func mapPages(t *testing.T, n int) []byte {
	pages, err := unix.Mmap(-1, 0, n*os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(pages) })
	return pages
}

// faults reports whether fn faults once memory is read-only.
func faults(t *testing.T, memory []byte, fn func()) (faulted bool) {
	if err := unix.Mprotect(memory, unix.PROT_READ); err != nil {
		t.Fatal(err)
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { faulted = recover() != nil }()
	fn()
	return false
}

// The race that TestNextOwnerMayFreeTheLock looks for is a few instructions wide.
// Here the lock lies across two pages, so a fault can stop Unlock in the middle.
func TestUnlockReleasesLast(t *testing.T) {
	needTransactions(t)
	size := os.Getpagesize()
	for name, test := range map[string]struct {
		queueSize uintptr
		methods   func(lock unsafe.Pointer) (tryLock func() bool, unlock func())
	}{
		"Mutex": {unsafe.Offsetof(Mutex{}.elider), func(p unsafe.Pointer) (func() bool, func()) {
			return (*Mutex)(p).TryLock, (*Mutex)(p).Unlock
		}},
		"writer": {unsafe.Offsetof(RWMutex{}.elider), func(p unsafe.Pointer) (func() bool, func()) {
			return (*RWMutex)(p).TryLock, (*RWMutex)(p).Unlock
		}},
		"reader": {unsafe.Offsetof(RWMutex{}.elider), func(p unsafe.Pointer) (func() bool, func()) {
			return (*RWMutex)(p).TryRLock, (*RWMutex)(p).RUnlock
		}},
	} {
		pages := mapPages(t, 2)
		e := (*elider)(unsafe.Pointer(&pages[size]))
		tryLock, unlock := test.methods(unsafe.Pointer(&pages[size-int(test.queueSize)]))
		tryLock()
		if !faults(t, pages[:size], unlock) || e.holders.Load() == 0 {
			t.Errorf("%s: a real Unlock released the lock before it was done with the queue", name)
		}

		e.holders.Store(0)
		e.skip.Store(1) // tempts Unlock to adapt
		elided := false
		if faults(t, pages[size:], func() {
			for attempts := 0; attempts < 1000 && !elided; attempts++ {
				if _, elided = e.subscribe(); elided {
					unlock()
				}
			}
		}) || !elided {
			t.Errorf("%s: an elided Unlock wrote to the lock", name)
		}
	}
}
