package htm

import (
	"os"
	"runtime"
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
	pages, err := unix.Mmap(-1, 0, rounds*size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		t.Fatal(err)
	}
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
	if err := unix.Munmap(pages); err != nil || freed.Load() != rounds {
		t.Errorf("freed %d locks of %d: %v", freed.Load(), rounds, err)
	}
}
