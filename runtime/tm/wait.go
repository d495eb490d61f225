package tm

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// A waiter is a transaction that sleeps in Retry.
//
// It joins the wait list of each Var that it read, sets the Var's watched bit,
// and then checks that its reads are still current. A writer finds the bit when
// it locks the Var, at no cost, and tells the list when it commits. So either
// the waiter sees the write, or the writer sees the waiter.
type waiter struct {
	alarm
	links   []link
	wokenBy atomic.Pointer[orec] // the Var whose baton it has, or noBaton
	few     [2]link
}

var noBaton = new(orec)

// idleWaiters are on no list, belong to no bubble, and will not be rung.
var idleWaiters = sync.Pool{New: func() any { return &waiter{alarm: newAlarm()} }}

func newWaiter() *waiter {
	if goroutine.CurrentBubble() != (goroutine.Bubble{}) {
		return &waiter{alarm: newAlarm()}
	}
	return idleWaiters.Get().(*waiter)
}

// recycle is for a waiter that has taken its one ring, and has left.
func (w *waiter) recycle() {
	if !w.inBubble() {
		w.links, w.few = nil, [len(w.few)]link{}
		w.wokenBy.Store(nil)
		idleWaiters.Put(w)
	}
}

// A waitList has the sleepers of one Var, in order of arrival.
//
// A write wakes only the first, and hands it a baton. If that transaction puts the
// old value back, by taking the item or the token, the rest have nothing new to see,
// and sleep on. Otherwise it passes the baton to the next two, and so on.
type waitList struct {
	fresh *ring // those who saw the value that the Var has now
	stale *ring // those who are still to be woken
	saw   saved // what all the stale ones saw, if agreed
	agree bool
}

// A baton is the duty of waking the stale sleepers of a Var. So that a slow body does
// not hold them up, a timer passes it on if the transaction has not.
type baton struct {
	orec  *orec
	timer *time.Timer
}

const (
	batonFanOut  = 2
	maxBatonHold = time.Millisecond
)

func takeBaton(o *orec) baton {
	return baton{o, time.AfterFunc(maxBatonHold, func() { wakeNext(o) })}
}

func (b *baton) pass() {
	if b.timer != nil {
		if b.timer.Stop() {
			wakeNext(b.orec)
		}
		*b = baton{}
	}
}

func wakeNext(o *orec) {
	s := lockShard(o)
	defer s.Unlock()
	if l := s.lists[o]; l != nil {
		for range batonFanOut {
			if w := l.next(o); w != nil {
				w.ring()
			}
		}
		s.dropIfEmpty(o, l)
	}
}

// next takes the first stale sleeper that nobody else has woken, or returns nil.
func (l *waitList) next(o *orec) *waiter {
	for !l.stale.empty() {
		first := l.stale.next
		first.unlink()
		if l.stale.empty() {
			o = noBaton
		}
		if first.waiter.wokenBy.CompareAndSwap(nil, o) {
			return first.waiter
		}
	}
	return nil
}

// tellWaiters notes a write that is being committed, and chooses a sleeper to wake
// once the attempt has let go of all. It reports whether others remain.
func (d *descriptor) tellWaiters(w *write) (watched bool) {
	s := lockShard(w.orec)
	defer s.Unlock()
	l := s.lists[w.orec]
	if l == nil {
		return false
	}
	switch {
	case l.stale.empty():
		l.stale.take(l.fresh)
		l.saw = w.old()
		l.agree = !w.leaves(l.saw) // to write the same value again is a way to wake them all
	case l.agree && w.leaves(l.saw):
		l.stale, l.fresh = l.fresh, l.stale
		l.saw = w.old()
	case !l.fresh.empty():
		l.stale.take(l.fresh)
		l.agree = false
	}
	if next := l.next(w.orec); next != nil {
		d.quick, d.toWake = false, append(d.toWake, next)
	}
	return !s.dropIfEmpty(w.orec, l)
}

// watchReads returns a waiter on all that the attempt has read, or nil if some
// of that has changed.
func (d *descriptor) watchReads(b *baton) *waiter {
	w := newWaiter()
	if w.links = w.few[:0]; d.reads.len() > len(w.few) {
		w.links = make([]link, 0, d.reads.len())
	}
	watched := true
	for i := 0; watched && i < d.reads.len(); i++ {
		o := *d.reads.at(i)
		w.enlist(o)
		watched = d.markWatched(o)
	}
	if !watched || !d.algorithm.validate(d) {
		*b = w.leave()
		return nil
	}
	return w
}

// markWatched sets the watched bit of o, unless another attempt has locked it.
func (d *descriptor) markWatched(o *orec) bool {
	for {
		switch seen := o.load(); {
		case d.owns(seen):
			d.holds.at(seen.index()).previous |= watchedBit
			return true
		case seen.locked():
			d.obstacle = obstacle{orec: o, holder: holderOf(o, seen)}
			return false
		case seen.watched() || o.swap(seen, seen|watchedBit):
			return true
		}
	}
}

func (w *waiter) enlist(o *orec) {
	s := lockShard(o)
	defer s.Unlock()
	l := s.list(o)
	if l.fresh.prev.waiter == w {
		return // read twice
	}
	w.links = append(w.links, link{orec: o, waiter: w}) // within its capacity
	l.fresh.push(&w.links[len(w.links)-1])
}

// leave takes w off every list that it is still on, and returns its baton.
func (w *waiter) leave() baton {
	for i := range w.links {
		k := &w.links[i]
		s := lockShard(k.orec)
		if k.next != nil {
			k.unlink()
			s.dropIfEmpty(k.orec, s.lists[k.orec])
		}
		s.Unlock()
	}
	if o := w.wokenBy.Load(); o != nil && o != noBaton {
		return takeBaton(o)
	}
	return baton{}
}
