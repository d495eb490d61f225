package tm

import (
	"container/list"
	"context"
	"sync"
	"sync/atomic"

	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// A line is a lock at which nobody starves. Unlike a sync.Mutex it can be given up
// when a context ends, and waited for in a bubble.
type line struct {
	holder  atomic.Uintptr // a goroutine.ID, or zero
	mu      sync.Mutex
	waiting list.List // of *inLine
}

type inLine struct {
	*blockage
	called bool // has been woken to find the line free
	losses int  // times that a newcomer was quicker
}

// Newcomers may overtake, since they are running already, but only so often.
const maxLosses = 3

func (l *line) heldBy() goroutine.ID { return goroutine.ID(l.holder.Load()) }

func (l *line) tryEnter() bool {
	return l.holder.Load() == 0 && l.holder.CompareAndSwap(0, uintptr(goroutine.Current()))
}

// enter takes the lock, and reports false if ctx ends first.
func (l *line) enter(ctx context.Context) bool {
	for p := patience(0); !l.tryEnter(); {
		if !p.spin() {
			return l.wait(ctx)
		}
	}
	return true
}

func (l *line) wait(ctx context.Context) bool {
	me := &inLine{blockage: newBlockage(l.heldBy)}
	defer me.end()
	l.mu.Lock()
	defer l.mu.Unlock()
	place := l.waiting.PushBack(me)
	for l.heldBy() != me.goroutine && (l.waiting.Front() != place || !l.tryEnter()) {
		if me.called {
			me.called, me.losses = false, me.losses+1
		}
		l.mu.Unlock()
		going := me.sleep(ctx)
		l.mu.Lock()
		if !going {
			l.waiting.Remove(place)
			if l.heldBy() == me.goroutine || l.tryEnter() {
				l.callNext()
			}
			return false
		}
	}
	l.waiting.Remove(place)
	return true
}

func (l *line) leave() {
	l.mu.Lock()
	l.callNext()
	l.mu.Unlock()
}

// callNext gives up the lock.
func (l *line) callNext() {
	if l.waiting.Len() == 0 {
		l.holder.Store(0)
		return
	}
	next, holder := l.waiting.Front().Value.(*inLine), goroutine.ID(0)
	if next.losses >= maxLosses {
		holder = next.goroutine
	}
	l.holder.Store(uintptr(holder))
	if !next.called {
		next.called = true
		next.ring()
	}
	holderChanged()
}
