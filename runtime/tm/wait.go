package tm

import (
	"context"
	"hash/maphash"
	"sync"
	"time"
)

// A waiter is a transaction that sleeps in Retry.
//
// It joins the wait list of each Var that it read, sets the Var's watched bit,
// and then checks that its reads are still current. A writer finds the bit when
// it locks the Var, at no cost, and wakes the list after it commits. So either
// the waiter sees the write, or the writer sees the waiter.
type waiter struct {
	woken chan struct{}
	links []link
}

// A link is a waiter's place in one wait list. Its shard's lock guards it.
type link struct {
	orec       *orec
	waiter     *waiter // nil once off the list
	prev, next *link
}

// The wait lists are kept apart from the Vars, which mostly have none.
var (
	waitShards [64]waitShard
	waitSeed   = maphash.MakeSeed()
)

type waitShard struct {
	sync.Mutex
	lists map[*orec]*link
	grown bool // lists has been large, and a map never shrinks
}

func lockShard(o *orec) *waitShard {
	s := &waitShards[maphash.Comparable(waitSeed, o)%uint64(len(waitShards))]
	s.Lock()
	return s
}

// watchReads returns a waiter on all that the attempt has read, or nil if some
// of that has changed.
func (d *descriptor) watchReads() *waiter {
	w := &waiter{woken: make(chan struct{}, 1), links: make([]link, 0, d.reads.len())}
	for i := range d.reads.len() {
		o := *d.reads.at(i)
		w.enlist(o)
		if !markWatched(o) {
			w.leave()
			return nil
		}
	}
	if !d.algorithm().validate(d) {
		w.leave()
		return nil
	}
	return w
}

// markWatched sets the watched bit of o, unless o is locked.
func markWatched(o *orec) bool {
	for {
		seen := o.load()
		if seen.locked() {
			return false
		}
		if seen.watched() || o.swap(seen, seen|watchedBit) {
			return true
		}
	}
}

// finishAndSleep ends the attempt, and sleeps until w is woken or a context ends.
func (w *waiter) finishAndSleep(ctx context.Context, d *descriptor) {
	defer w.leave()
	e := d.finish()
	runInReverse(e.onUndo)
	if len(w.links) == 0 && len(e.contexts) == 0 && ctx.Done() == nil && e.deadline.IsZero() {
		panic(retryForEverMessage)
	}
	for _, inner := range e.contexts {
		defer context.AfterFunc(inner, w.wake)()
	}
	if !e.deadline.IsZero() {
		defer time.AfterFunc(time.Until(e.deadline), w.wake).Stop()
	}
	select {
	case <-w.woken:
	case <-ctx.Done():
	}
}

func (w *waiter) wake() {
	select {
	case w.woken <- struct{}{}:
	default:
	}
}

func (w *waiter) enlist(o *orec) {
	s := lockShard(o)
	defer s.Unlock()
	head := s.lists[o]
	if head != nil && head.waiter == w {
		return // read twice
	}
	w.links = append(w.links, link{orec: o, waiter: w, next: head}) // within its capacity
	l := &w.links[len(w.links)-1]
	if head != nil {
		head.prev = l
	}
	s.setHead(o, l)
}

// leave takes w off every list that it is still on.
func (w *waiter) leave() {
	for i := range w.links {
		l := &w.links[i]
		s := lockShard(l.orec)
		if l.waiter != nil {
			s.remove(l)
		}
		s.Unlock()
	}
}

// wake wakes and empties the wait list of o.
func wake(o *orec) {
	s := lockShard(o)
	defer s.Unlock()
	for l := s.lists[o]; l != nil; l = l.next {
		l.waiter.wake()
		l.waiter = nil
	}
	s.setHead(o, nil)
}

func (s *waitShard) remove(l *link) {
	if l.next != nil {
		l.next.prev = l.prev
	}
	if l.prev != nil {
		l.prev.next = l.next
	} else {
		s.setHead(l.orec, l.next)
	}
}

func (s *waitShard) setHead(o *orec, head *link) {
	if head == nil {
		delete(s.lists, o)
		if s.grown && len(s.lists) == 0 {
			s.lists, s.grown = nil, false
		}
		return
	}
	if s.lists == nil {
		s.lists = map[*orec]*link{}
	}
	s.lists[o] = head
	s.grown = s.grown || len(s.lists) > 8
}
