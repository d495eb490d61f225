package tm

import (
	"sync/atomic"

	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// An orec, or ownership record, is the lock and the version of one Var.
type orec struct{ word order.Word }

// A stamp is the content of an orec, or a time on the clock:
//
//	unlocked   0 | version:56 | incarnation:6 | watched:1
//	locked     1 | holder:22 | held:1 | index:40
//
// The version is the time of the last commit. The incarnation counts what has
// happened since at the same time: more commits, and rollbacks. So an orec never
// holds the same stamp twice, and a reader notices a value that came and went
// while it was copying. The watched bit says that a transaction may be asleep on
// the Var.
//
// A lock has the number of its holder's descriptor, and a place in that one's log of
// writes, or of holds.
//
// A time is a stamp with only a version. So one comparison with a time says that
// a Var is both unlocked and older.
type stamp uint64

const (
	watchedBit      stamp = 1
	incarnationStep stamp = 1 << 1
	incarnationMask       = versionStep - incarnationStep
	versionStep     stamp = 1 << 7
	indexMask             = heldBit - 1
	heldBit         stamp = 1 << 40
	holderShift           = 41
	lockedBit       stamp = 1 << 63
)

func (s stamp) locked() bool          { return s&lockedBit != 0 }
func (s stamp) watched() bool         { return s&(lockedBit|watchedBit) == watchedBit }
func (s stamp) lastIncarnation() bool { return s&incarnationMask == incarnationMask }

// These are for a stamp that is locked.

func (s stamp) held() bool  { return s&heldBit != 0 }
func (s stamp) holder() int { return int(s &^ lockedBit >> holderShift) }
func (s stamp) index() int  { return int(s & indexMask) }

// committed returns what replaces s after a write that commits at time t. If s is a
// last incarnation, it must be before t.
func (s stamp) committed(t stamp) stamp { return max(t, s&^watchedBit+incarnationStep) }

// next returns what replaces s after a write that takes no time.
func (s stamp) next() stamp {
	if s.lastIncarnation() {
		return timeAfter(s) | s&watchedBit
	}
	return s + incarnationStep
}

func (o *orec) load() stamp            { return stamp(o.word.Load()) }
func (o *orec) swap(old, s stamp) bool { return o.word.CompareAndSwap(uint64(old), uint64(s)) }
func (o *orec) release(s stamp)        { o.word.StoreRelease(uint64(s)) }
func (o *orec) loadRelaxed() stamp     { return stamp(o.word.LoadRelaxed()) }
func (o *orec) storeRelaxed(s stamp)   { o.word.StoreRelaxed(uint64(s)) }

// hash scatters orecs. Its high bits are the good ones.
func (o *orec) hash() uint64 { return uint64(o.address()) * 0x9e3779b97f4a7c15 }

// reload is load for a reader that has copied the value since its first load.
func (o *orec) reload() stamp {
	fence()
	return o.load()
}

// fence is for generic code, which other packages compile. They can inline a function of
// package order only if one of ours has.
func fence() { order.FenceBesideAtomic() }

// The clock orders commits. A writer locks its Vars, then reads the clock, and
// gives them that time as their version. A reader takes the time as its horizon,
// and accepts only versions before it: their writers held all their locks by then.
//
// Writers do not advance the clock. A reader does, on meeting a version of the
// present time. So the one word that all transactions share is seldom written,
// and hardware transactions can use it without conflicting.
var clock struct {
	_ order.Line
	order.Word
	snapshots     atomic.Pointer[[]*snapshot] // those that are running
	snapshotCount order.Word
	_             order.Line
}

// The clock counts from one step, so that a new Var is already in the past.
func now() stamp { return stamp(clock.Load()) + versionStep }

func nowRelaxed() stamp { return stamp(clock.LoadRelaxed()) + versionStep }

// anySnapshot is for a writer that has read the clock.
func anySnapshot() bool { return clock.snapshotCount.LoadRelaxed() != 0 }

// timeAfter returns the time, first advancing the clock if s is not yet past.
func timeAfter(s stamp) stamp {
	t := now()
	if t > s {
		return t
	}
	// No version is later than the present, so if this fails, the step was taken.
	clock.CompareAndSwap(uint64(t-versionStep), uint64(t))
	return now()
}
