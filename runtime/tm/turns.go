package tm

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// A cache line takes longer to pass between processors than a short transaction takes
// to run. So goroutines that write the same Vars flat out get more done by taking turns,
// as they would under a mutex, than side by side.
//
// A turn only paces them, between transactions, and guards nothing. Goroutines that
// write less often never wait for one, and a holder that slows down loses it at once.
var turns struct {
	allowed atomic.Bool // no method has been named
	holder  atomic.Pointer[descriptor]
	began   atomic.Int64 // a time.Duration since epoch
	wanted  atomic.Bool
	line    line // the first in it watches the holder
}

const (
	paceWrites  = 256              // commits that wrote, between two looks at the time
	flatOut     = time.Microsecond // or less for each of those
	turnLength  = 500 * time.Microsecond
	watchPeriod = 5 * time.Microsecond
)

var epoch = time.Now()

// A pace measures how often a descriptor commits writes.
type pace struct {
	writers uint
	due     bool // the next transaction is to call takeTurn
	last    time.Duration
}

func (d *descriptor) countWriter() {
	if d.pace.writers++; d.pace.writers%paceWrites == 0 {
		d.quick, d.pace.due = false, true
	}
}

// takeTurn waits, if d is to take turns and this is not its own. It returns the
// descriptor for the transaction.
func (d *descriptor) takeTurn(ctx context.Context) *descriptor {
	d.pace.due = false
	d.clockUse.countRivals()
	if !turns.allowed.Load() || goroutine.CurrentBubble() != (goroutine.Bubble{}) {
		return d
	}
	now, last := time.Since(epoch), d.pace.last
	d.pace.last = now
	if now-last > paceWrites*flatOut || !governor.wantsTurns(now) {
		return d
	}
	if turns.holder.Load() == d {
		if !turns.wanted.Load() || now-time.Duration(turns.began.Load()) < turnLength {
			return d
		}
		turns.holder.Store(nil)
		for p := patience(0); turns.holder.Load() == nil && p.spin(); { // or it would take the turn back
		}
	}
	d.release()
	waited := turns.line.enter(ctx)
	if waited {
		watchHolder()
	}
	d, _ = claim()
	d.pace.last = time.Since(epoch)
	if waited {
		turns.began.Store(int64(d.pace.last))
		turns.holder.Store(d)
		turns.line.leave()
	}
	return d
}

// watchHolder returns when the holder has given up its turn, or is not making use of it.
func watchHolder() {
	holder := turns.holder.Load()
	if holder == nil {
		return
	}
	turns.wanted.Store(true)
	defer turns.wanted.Store(false)
	for began := time.Now(); time.Since(began) < 2*turnLength && governor.on.Load(); {
		before := holder.releases.Load()
		for looked := time.Now(); time.Since(looked) < watchPeriod; {
			if turns.holder.Load() != holder {
				return
			}
		}
		if holder.releases.Load()-before < uint64(watchPeriod/flatOut) {
			return
		}
	}
}

// The governor finds out whether turns help, by trying the other way now and then and
// counting all commits.
var governor trials

type trials struct {
	on  atomic.Bool
	end atomic.Int64 // of the present period, as a time.Duration since epoch

	sync.Mutex
	began   time.Duration
	commits uint64  // before the present period
	trying  bool    // the present period is a trial
	toBeat  float64 // the rate before the trial
	hold    time.Duration
}

const (
	trialLength      = 2 * time.Millisecond
	minHold, maxHold = 4 * time.Millisecond, 128 * time.Millisecond
	turnsMustGain    = 1.2 // since they add to the time that a transaction may wait
)

func (g *trials) wantsTurns(now time.Duration) bool {
	if now >= time.Duration(g.end.Load()) && g.TryLock() {
		if now >= time.Duration(g.end.Load()) {
			var commits uint64
			for d := registry.newest.Load(); d != nil; d = d.older {
				commits += d.counts.commits[wire.MLWT].Load()
			}
			g.nextPeriod(now, commits)
		}
		g.Unlock()
	}
	return g.on.Load()
}

func (g *trials) nextPeriod(now time.Duration, commits uint64) {
	on := g.on.Load()
	rate := float64(commits-g.commits) / float64(now-g.began)
	if on {
		rate /= turnsMustGain
	}
	length := trialLength
	switch {
	case !g.trying:
		on, g.toBeat = !on, rate
	case rate > g.toBeat:
		g.hold, length = minHold, minHold
	default:
		g.hold = min(max(2*g.hold, minHold), maxHold)
		on, length = !on, g.hold
	}
	g.began, g.commits, g.trying = now, commits, !g.trying
	g.on.Store(on)
	g.end.Store(int64(now + length))
}
