package tm

import "sync"

// A link is a waiter's place in one wait list. Its shard's lock guards it.
type link struct {
	prev, next *link // nil once off the list
	orec       *orec
	waiter     *waiter
}

func (k *link) unlink() {
	k.prev.next, k.next.prev = k.next, k.prev
	k.prev, k.next = nil, nil
}

// A ring is a list of links, which begins and ends at an empty one.
type ring struct{ link }

func (r *ring) init() *ring {
	r.prev, r.next = &r.link, &r.link
	return r
}

func (r *ring) empty() bool { return r.next == &r.link }

func (r *ring) push(k *link) { r.splice(k, k) }

// take moves all the links of from to the end of r.
func (r *ring) take(from *ring) {
	if !from.empty() {
		r.splice(from.next, from.prev)
		from.init()
	}
}

func (r *ring) splice(first, last *link) {
	first.prev, last.next = r.prev, &r.link
	r.prev.next, r.prev = first, last
}

// The wait lists are kept apart from the Vars, which mostly have none.
var waitShards [1 << waitShardBits]waitShard

const waitShardBits = 6

type waitShard struct {
	sync.Mutex
	lists map[*orec]*waitList
	spare *waitList
	grown bool // lists has been large, and a map never shrinks
}

func lockShard(o *orec) *waitShard {
	s := &waitShards[o.hash()>>(64-waitShardBits)]
	s.Lock()
	return s
}

// list returns the list of o, which it makes if there is none.
func (s *waitShard) list(o *orec) *waitList {
	l := s.lists[o]
	if l != nil {
		return l
	}
	if l, s.spare = s.spare, nil; l == nil {
		l = &waitList{fresh: new(ring).init(), stale: new(ring).init()}
	}
	if s.lists == nil {
		s.lists = map[*orec]*waitList{}
	}
	s.lists[o] = l
	s.grown = s.grown || len(s.lists) > 8
	return l
}

func (s *waitShard) dropIfEmpty(o *orec, l *waitList) bool {
	if !l.fresh.empty() || !l.stale.empty() {
		return false
	}
	delete(s.lists, o)
	l.saw, s.spare = saved{}, l
	if s.grown && len(s.lists) == 0 {
		s.lists, s.grown = nil, false
	}
	return true
}
