package tm

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// The serial lock lets one transaction run alone. It is a reader-writer lock
// whose readers are the concurrent attempts, hardware ones included.
//
// A reader raises its own flag, by claiming a descriptor, and then looks at the
// gate. A writer closes the gate, and then waits for the flags. One of the two
// must see the other, as in Dekker's algorithm.
//
// Whoever finds the gate closed blocks on queue. Nobody starves there: an RWMutex
// admits the waiting readers between any two writers, and serves writers in
// order once one has waited a millisecond.
var serialLock struct {
	_     order.Line
	gate  atomic.Uint32 // written only under queue's write lock
	_     order.Line
	queue sync.RWMutex
	_     order.Line
}

// A gate holds the default method, and whether concurrent attempts may begin.
// Under a serial method it stays closed, so that writers skip the flags.
type gate uint32

const gateClosed gate = 1 << 8

func loadGate() gate               { return gate(serialLock.gate.Load()) }
func (g gate) open() bool          { return g&gateClosed == 0 }
func (g gate) method() wire.Method { return wire.Method(g) }

// enterConcurrent waits for the gate to open, and returns a descriptor and the
// default method. It returns nil if that method is a serial one, or if ctx ends.
func enterConcurrent(ctx context.Context) (*descriptor, wire.Method) {
	if runsAlone(loadGate().method()) {
		return nil, 0
	}
	for p := patience(0); !loadGate().open() && p.spin(); {
	}
	queue := &serialLock.queue
	if !queue.TryRLock() && !block(ctx, queue.RLocker()) {
		return nil, 0
	}
	defer queue.RUnlock()
	g := loadGate()
	if !g.open() {
		return nil, 0
	}
	d, _ := claim() // before the next writer can look at the flags
	return d, g.method()
}

// lockSerial takes the lock for a goroutine that holds no descriptor. It reports
// false if ctx ends first.
func lockSerial(ctx context.Context) bool {
	if !serialLock.queue.TryLock() && !block(ctx, &serialLock.queue) {
		return false
	}
	if !drain(ctx, nil) {
		unlockSerial()
		return false
	}
	return true
}

// upgradeSerial takes the lock for a running attempt. It cannot queue, since the
// writer ahead would be waiting for this attempt, so it may fail.
func upgradeSerial(d *descriptor) bool {
	return serialLock.queue.TryLock() && drain(context.Background(), d)
}

// drain closes the gate, and waits for those that have passed it.
func drain(ctx context.Context, self *descriptor) bool {
	g := loadGate()
	if !g.open() {
		return true
	}
	serialLock.gate.Store(uint32(g | gateClosed))
	return quiesce(ctx, self)
}

func unlockSerial() {
	if g := loadGate(); !runsAlone(g.method()) {
		serialLock.gate.Store(uint32(g &^ gateClosed))
	}
	serialLock.queue.Unlock()
}

// block locks l, and reports false if ctx ends first.
func block(ctx context.Context, l sync.Locker) bool {
	done := ctx.Done()
	if done == nil {
		l.Lock()
		return true
	}
	// A place in the queue cannot be given up, so a stand-in waits there.
	locked := make(chan struct{})
	go func() {
		l.Lock()
		select {
		case locked <- struct{}{}:
		case <-done:
			l.Unlock()
		}
	}()
	select {
	case <-locked:
		return true
	case <-done:
		return false
	}
}
