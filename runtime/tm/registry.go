package tm

import (
	"context"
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
	adding  sync.Mutex
}

const bucketBits = 8

func bucket(g goroutine.ID) *atomic.Pointer[descriptor] {
	return &registry.buckets[g.Hash()>>(64-bucketBits)]
}

// running returns the descriptor of g's attempt, or nil if it has none.
func running(g goroutine.ID) *descriptor {
	for d := bucket(g).Load(); d != nil; d = d.nextInBucket {
		if d.lastOwner.LoadRelaxed() == uint64(g) && d.owner.LoadRelaxed() == uint64(g) {
			return d
		}
	}
	return nil
}

// claim returns a descriptor that the goroutine now owns, or reports with joined
// that it owned one already.
func claim() (d *descriptor, joined bool) {
	g := goroutine.Current()
	var last *descriptor // the one that g had last, whose memory is in its cache
	for d := bucket(g).Load(); d != nil; d = d.nextInBucket {
		if d.lastOwner.LoadRelaxed() == uint64(g) {
			if d.owner.LoadRelaxed() == uint64(g) {
				return d, true
			}
			last = d
		}
	}
	if last != nil && last.tryClaim(g) {
		return last, false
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
	d.tryClaim(g)
	d.counts.attach()
	d.recorder = newRecorder()
	registry.newest.Store(d)
	bucket(g).Store(d)
	return d
}

// release gives up the descriptor, and with it the reader's flag.
func (d *descriptor) release() {
	d.releases.StoreRelease(d.releases.LoadRelaxed() + 1)
	d.owner.StoreRelease(0)
}

// quiesce waits until every attempt that is running now, other than self, has
// ended. It reports false if ctx ends first.
//
// It polls, with growing sleeps. To be woken instead, it would need a full
// barrier at the end of every transaction.
func quiesce(ctx context.Context, self *descriptor) bool {
	for d := registry.newest.Load(); d != nil; d = d.older {
		if d == self || d.owner.Load() == 0 {
			continue
		}
		var p patience
		for seen := d.releases.Load(); d.owner.Load() != 0 && d.releases.Load() == seen; p.wait() {
			if ctx.Err() != nil {
				return false
			}
		}
	}
	return true
}
