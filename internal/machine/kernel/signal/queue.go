package signal

import (
	"math/bits"
	"slices"

	"golang.org/x/sys/unix"
)

// A Queue holds the signals that are pending for a task or a process.
type Queue struct {
	set   Set
	infos []Info
}

// maxQueuedSignals is the limit for one queue. Past it, sigqueue fails with EAGAIN.
const maxQueuedSignals = 8192

// Set returns the signals that are pending.
func (q *Queue) Set() Set { return q.set }

// All returns them in the order of their arrival. The caller must not change the list.
func (q *Queue) All() []Info { return q.infos }

// Push adds a signal, unless it is an ordinary one that is already pending.
func (q *Queue) Push(info Info) error {
	if q.set.Has(info.Signal) {
		if info.Signal < FirstRealtime && info.Code != FromTimer { // each timer has a place of its own
			return nil
		}
		if len(q.infos) >= maxQueuedSignals {
			return unix.EAGAIN
		}
	}
	q.set |= info.Signal.Set()
	q.infos = append(q.infos, info)
	return nil
}

// Pop removes the most urgent of the wanted signals.
func (q *Queue) Pop(wanted Set) (Info, bool) {
	if wanted &= q.set; wanted == 0 {
		return Info{}, false
	}
	if wanted&Synchronous != 0 {
		wanted &= Synchronous
	}
	sig := Number(bits.TrailingZeros64(uint64(wanted)) + 1)
	matches := func(info Info) bool { return info.Signal == sig }
	i := slices.IndexFunc(q.infos, matches)
	info := q.infos[i]
	q.infos = slices.Delete(q.infos, i, i+1)
	if !slices.ContainsFunc(q.infos[i:], matches) {
		q.set &^= sig.Set()
	}
	return info, true
}

// Discard drops the signals of a set.
func (q *Queue) Discard(set Set) {
	q.set &^= set
	q.infos = slices.DeleteFunc(q.infos, func(info Info) bool { return set.Has(info.Signal) })
}
