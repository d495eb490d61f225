package tm

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// An alarm wakes one goroutine, from any bubble of testing/synctest or from none.
type alarm struct {
	rung   chan struct{}
	bubble goroutine.Bubble
}

func newAlarm() alarm { return alarm{make(chan struct{}, 1), goroutine.CurrentBubble()} }

func (a *alarm) ring() { a.bubble.Notify(a.rung) }

func (a *alarm) inBubble() bool { return a.bubble != goroutine.Bubble{} }

// A blockage is a goroutine's wait for another, which holds what it needs.
//
// In a bubble the wait must let the fake clock run if the holder is in that bubble,
// since the holder may be asleep on it. Otherwise it must stop the clock, or the
// bubble would take itself for idle.
type blockage struct {
	alarm
	goroutine goroutine.ID
	holder    func() goroutine.ID // zero if there is none just now; anyone may call it
	waited    time.Duration       // as far as the timers have told
	reported  tenure              // by the checking mode
}

var blockages struct {
	sync.Mutex
	of        map[goroutine.ID]*blockage
	inBubbles atomic.Int32
}

// realTicks is outside every bubble, so to wait for it stops a bubble's clock. A
// ticker costs nothing while nobody waits for it.
var realTicks = time.NewTicker(firstLook).C

const (
	firstLook = time.Millisecond
	forEver   = time.Duration(math.MaxInt64 / 8)
)

func newBlockage(holder func() goroutine.ID) *blockage {
	b := &blockage{alarm: newAlarm(), goroutine: goroutine.Current(), holder: holder}
	blockages.Lock()
	defer blockages.Unlock()
	if blockages.of == nil {
		blockages.of = map[goroutine.ID]*blockage{}
	}
	blockages.of[b.goroutine] = b
	if b.inBubble() {
		blockages.inBubbles.Add(1)
	}
	return b
}

func (b *blockage) end() {
	blockages.Lock()
	defer blockages.Unlock()
	if delete(blockages.of, b.goroutine); len(blockages.of) == 0 {
		blockages.of = nil
	}
	if b.inBubble() {
		blockages.inBubbles.Add(-1)
	}
}

// sleep returns when it is worth looking again, and reports false if ctx has ended.
// Even if nobody rings, that is whenever the wait has doubled.
func (b *blockage) sleep(ctx context.Context) bool {
	var ticks <-chan time.Time
	interval := max(firstLook, b.waited)
	if b.inBubble() && !b.heldInOwnBubble() {
		ticks, interval = realTicks, firstLook
	} else if b.waited < forEver {
		timer := time.NewTimer(interval)
		defer timer.Stop()
		ticks = timer.C
	}
	select {
	case <-b.rung:
	case <-ticks:
		b.waited += interval
		b.check()
	case <-ctx.Done():
		return false
	}
	return true
}

// heldInOwnBubble follows the holder, and whoever that one is waiting for.
func (b *blockage) heldInOwnBubble() bool {
	blockages.Lock()
	defer blockages.Unlock()
	for next, n := b, len(blockages.of); next != nil && n > 0; n-- {
		holder := next.holder()
		if holder != 0 && holder.Bubble() == b.bubble {
			return true
		}
		next = blockages.of[holder]
	}
	return false
}

// holderChanged makes those who are blocked in bubbles ask again who holds them up.
func holderChanged() {
	if blockages.inBubbles.Load() == 0 {
		return
	}
	blockages.Lock()
	defer blockages.Unlock()
	for _, b := range blockages.of {
		if b.inBubble() {
			b.ring()
		}
	}
}

// A tenure is one use of a descriptor, and so one attempt, as others see it. The
// zero tenure is over.
type tenure struct {
	d        *descriptor
	releases uint64
}

func (d *descriptor) tenure() tenure { return tenure{d, d.releases.Load()} }

// owner returns the attempt's goroutine, or zero if the attempt is over.
func (t tenure) owner() goroutine.ID {
	if t.d == nil {
		return 0
	}
	if owner := t.d.owner.Load(); t.d.releases.Load() == t.releases {
		return goroutine.ID(owner)
	}
	return 0
}

// stalled reports whether someone has already given up spinning for the attempt.
func (t tenure) stalled() bool { return t.d != nil && t.d.wanted.Load() != 0 }

// await waits for the attempt to end. It reports false if ctx ends first, or if
// about limit passes.
//
// An attempt ends with no barrier between giving up its descriptor and looking at
// wanted. So it can miss a waiter that comes at that very moment, which therefore
// looks again after a spin, and then by its timer.
func (t tenure) await(ctx context.Context, limit time.Duration) bool {
	for p := patience(0); t.owner() != 0 && !t.stalled() && p.spin(); {
	}
	if t.owner() == 0 {
		return true
	}
	b := newBlockage(func() goroutine.ID {
		if !t.stalled() {
			return 0 // it might end without a word to those in its bubble who wait behind us
		}
		return t.owner()
	})
	defer b.end()
	defer t.d.blocked.remove(b)
	for {
		t.d.blocked.add(b, t.d)
		spin(256)
		if t.owner() == 0 {
			return true
		}
		if limit < forEver && b.waited >= limit || !b.sleep(ctx) {
			return false
		}
	}
}

// blockedSet holds those who wait for the attempt of one descriptor.
type blockedSet struct {
	sync.Mutex
	members map[*blockage]struct{}
}

func (s *blockedSet) add(b *blockage, d *descriptor) {
	s.Lock()
	defer s.Unlock()
	if s.members == nil {
		s.members = map[*blockage]struct{}{}
	}
	s.members[b] = struct{}{}
	d.wanted.Store(1)
}

func (s *blockedSet) remove(b *blockage) {
	s.Lock()
	defer s.Unlock()
	delete(s.members, b)
}

//go:noinline
func (d *descriptor) wakeBlocked() {
	d.blocked.Lock()
	members := d.blocked.members
	d.blocked.members = nil
	d.wanted.Store(0)
	d.blocked.Unlock()
	for b := range members {
		b.ring()
	}
	holderChanged()
}
