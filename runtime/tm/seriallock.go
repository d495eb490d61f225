package tm

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// The serial lock lets one transaction run alone. It is a reader-writer lock
// whose readers are the concurrent attempts, hardware ones included.
//
// A reader raises its own flag, by claiming a descriptor, and then looks at the
// gate. A writer closes the gate, and then waits for the flags. One of the two
// must see the other, as in Dekker's algorithm. Writers, and readers that find the
// gate closed, wait in one line.
var serialLock struct {
	_    order.Line
	gate atomic.Uint32
	_    order.Line
	line line // its holder alone changes the gate's method, or closes it
	_    order.Line
}

// A gate holds the default method, and whether concurrent attempts may begin.
// Under a serial method it stays closed, so that writers skip the flags.
type gate uint32

const gateClosed gate = 1 << 8

func loadGate() gate               { return gate(serialLock.gate.Load()) }
func (g gate) open() bool          { return g&gateClosed == 0 }
func (g gate) method() wire.Method { return wire.Method(g) }

// plain reports whether attempts may begin, and are of ml_wt.
func (g gate) plain() bool { return g == gate(wire.MLWT) || !hardwareBuilt && g == gate(wire.HTM) }

// enterConcurrent waits for the gate to open, and returns a descriptor and the
// gate. It returns nil if the default method is a serial one, or if ctx ends.
func enterConcurrent(ctx context.Context) (*descriptor, gate) {
	if runsAlone(loadGate().method()) || !serialLock.line.enter(ctx) {
		return nil, 0
	}
	defer serialLock.line.leave()
	g := loadGate()
	if !g.open() {
		return nil, 0
	}
	d, _ := claim() // before the next writer can look at the flags
	return d, g
}

// A closed gate holds everyone up. So it is opened again for an attempt that takes
// longer than this, and closed afresh, for twice as long, once that has ended.
const firstDrainLimit = time.Millisecond

// lockSerial takes the lock for a goroutine that holds no descriptor. It reports
// false if ctx ends first.
func lockSerial(ctx context.Context) bool {
	for limit := firstDrainLimit; serialLock.line.enter(ctx); limit *= 2 {
		slow, drained := drain(ctx, nil, limit)
		if drained {
			return true
		}
		if !slow.await(ctx, forEver) {
			break
		}
	}
	return false
}

// upgradeSerial takes the lock for a running attempt. It can neither queue nor wait
// long, since others may be waiting for this attempt, so it may fail.
func upgradeSerial(d *descriptor) bool {
	if !serialLock.line.tryEnter() {
		return false
	}
	_, drained := drain(background, d, firstDrainLimit)
	return drained
}

// drain closes the gate, and waits for the attempts other than self that have passed
// it. If it gives up on one, it unlocks the serial lock and returns that one.
func drain(ctx context.Context, self *descriptor, limit time.Duration) (slow tenure, drained bool) {
	if !loadGate().open() {
		return tenure{}, true
	}
	serialLock.gate.Or(uint32(gateClosed))
	for d := registry.newest.Load(); d != nil; d = d.older {
		if t := d.tenure(); d != self && d.inSnapshot.Load() == 0 && !t.await(ctx, limit) {
			unlockSerial()
			return t, false
		}
	}
	return tenure{}, true
}

func unlockSerial() {
	if !runsAlone(loadGate().method()) {
		serialLock.gate.And(^uint32(gateClosed))
	}
	serialLock.line.leave()
}
