package tm

import (
	"sync"
	"sync/atomic"

	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// The registry finds a descriptor from the goroutine. One compare-and-swap on
// the descriptor's owner then does three jobs: it takes the descriptor from the
// pool, raises the reader's flag of the serial lock, and lets a call from inside
// a body find the transaction to join.
//
// Descriptors are never freed. There are about as many as there have been
// attempts at one time, since a transaction that sleeps or queues holds none.
var registry struct {
	buckets [1 << bucketBits]atomic.Pointer[descriptor] // chained by nextInBucket
	newest  atomic.Pointer[descriptor]                  // chained by older
	all     atomic.Pointer[[]*descriptor]               // by number
	adding  sync.Mutex
}

const bucketBits = 8

func bucket(g goroutine.ID) *atomic.Pointer[descriptor] {
	return &registry.buckets[g.Hash()>>(64-bucketBits)]
}

func descriptorNumbered(n int) *descriptor { return (*registry.all.Load())[n] }

// running returns the descriptor of g's attempt, or nil if it has none.
func running(g goroutine.ID) *descriptor {
	for d := bucket(g).Load(); d != nil; d = d.nextInBucket {
		if d.lastOwner.LoadRelaxed() == uint64(g) && d.owner.LoadRelaxed() == uint64(g) {
			return d
		}
	}
	return nil
}

// lastUsedBy returns the descriptor that g had last, whose memory is in its cache.
func lastUsedBy(g goroutine.ID) *descriptor {
	d := bucket(g).Load()
	for d != nil && d.lastOwner.LoadRelaxed() != uint64(g) {
		d = d.nextInBucket
	}
	return d
}

// claim returns a descriptor that the goroutine now owns, or reports with joined
// that it owned one already.
func claim() (d *descriptor, joined bool) {
	g := goroutine.Current()
	if d := running(g); d != nil {
		return d, true
	}
	if d := lastUsedBy(g); d != nil && d.tryClaim(g) {
		return d, false
	}
	return claimAny(g), false
}

func (d *descriptor) tryClaim(g goroutine.ID) bool {
	if !d.owner.CompareAndSwap(0, uint64(g)) {
		return false
	}
	if d.lastOwner.LoadRelaxed() != uint64(g) {
		d.lastOwner.StoreRelaxed(uint64(g))
	}
	return true
}

func claimAny(g goroutine.ID) *descriptor {
	for d := bucket(g).Load(); d != nil; d = d.nextInBucket {
		if d.owner.Load() == 0 && d.tryClaim(g) {
			return d
		}
	}
	registry.adding.Lock()
	defer registry.adding.Unlock()
	d := &descriptor{nextInBucket: bucket(g).Load(), older: registry.newest.Load()}
	var all []*descriptor
	if d.older != nil {
		all = *registry.all.Load()
	}
	d.lockTag = lockedBit | stamp(len(all))<<holderShift
	registry.all.Store(new(append(all, d)))
	d.tryClaim(g)
	d.counts.attach()
	d.recorder = newRecorder()
	registry.newest.Store(d)
	bucket(g).Store(d)
	return d
}

// release gives up the descriptor, and with it the reader's flag.
func (d *descriptor) release() {
	if d.free() {
		d.wakeBlocked()
	}
}

// free is release without the call: it reports whether anyone is to be woken.
func (d *descriptor) free() (wanted bool) {
	d.releases.StoreRelease(d.releases.LoadRelaxed() + 1)
	d.disown()
	return d.wanted.LoadRelaxed() != 0
}

// disown has a barrier so that the count of releases cannot change, as others see it,
// during the next owner's attempt. No test misses it: a second goroutine would have to
// take the descriptor just then, and one that comes early gets a descriptor of its own.
func (d *descriptor) disown() { d.owner.StoreRelease(0) }
