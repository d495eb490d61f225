// Package drain reads what the two runtimes record while a program runs, and
// passes it on as trace events, in the terms of the program's source.
package drain

import (
	"cmp"
	"time"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/eventfile"
	"github.com/powertm/powertm/internal/statfile"
	"github.com/powertm/powertm/trace"
)

// pause is the wait after finding nothing. The ring takes several times longer to fill.
const pause = 2 * time.Millisecond

// A Drain feeds a sink from a goroutine of its own.
type Drain struct {
	stop, done chan struct{}
	converter
}

// Start makes the event file in dir, and drains it until Stop. With softwareOnly,
// hardware attempts and the fallbacks from them are left to someone else.
func Start(dir string, softwareOnly bool, sink trace.Sink) (*Drain, error) {
	reader, err := eventfile.Create(dir, softwareOnly)
	if err != nil {
		return nil, err
	}
	d := &Drain{make(chan struct{}), make(chan struct{}), converter{sink: sink, names: newNames(reader)}}
	go d.run(reader)
	return d, nil
}

func (d *Drain) run(reader *eventfile.Reader) {
	defer close(d.done)
	defer reader.Close(&d.converter)
	for {
		wait := pause
		if reader.Read(&d.converter) {
			wait = 0
		}
		select {
		case <-d.stop:
			return
		case <-time.After(wait):
		}
	}
}

// Stop returns once the sink has had every event so far. The result says how many
// came too fast to be passed on singly, and were merged with others like them.
func (d *Drain) Stop() (merged uint64) {
	close(d.stop)
	<-d.done
	return d.merged
}

// A converter is an [eventfile.Handler].
type converter struct {
	sink   trace.Sink
	names  *names
	now    time.Time // of the latest event
	merged uint64
}

func (c *converter) event(key eventfile.Key) trace.Event {
	e := trace.Event{Kind: trace.Kind(key.Kind), Time: c.now, Method: trace.Method(key.Method), Site: c.names.stack(key.Site)}
	switch {
	case key.Kind == eventfile.Begin || key.Kind == eventfile.Commit:
	case key.FromHardware:
		failure := htm.TEXASR(key.Failure) << 32
		if e.Cause = trace.HardwareCause(failure.Reason()); key.Kind == eventfile.Abort {
			e.TEXASR = failure
		}
	default:
		e.Cause = trace.LockedRead + trace.Cause(key.Reason)
	}
	return e
}

func (c *converter) Event(r *eventfile.Record) {
	c.now = time.Unix(0, r.Time)
	e := c.event(r.Key)
	e.Thread, e.Duration = r.Thread, time.Duration(r.Duration)
	e.Footprint, e.Written = r.Reads+r.Writes, r.Writes
	if r.Kind == eventfile.Conflict {
		e.Collision = c.collision(r)
	} else {
		e.At = c.names.stack(r.At)
	}
	c.sink.Record(&e)
}

func (c *converter) collision(r *eventfile.Record) *trace.Collision {
	own := trace.Access{Address: r.Address, Write: r.Writing, At: c.names.stack(r.At)}
	other := trace.Access{Address: r.Other.Address, Write: true, At: c.names.stack(r.Other.At)}
	if r.Method == statfile.MLWT { // libitm may know one side only; the other lies under the same lock
		own.Address, other.Address = cmp.Or(own.Address, other.Address), cmp.Or(other.Address, own.Address)
	}
	own.Variable, other.Variable = c.names.variable(r.Site, own.Address), c.names.variable(r.Site, other.Address)
	collision := &trace.Collision{Own: own, Other: other, OtherThread: r.Other.Thread}
	if r.SameData {
		collision.Sharing = trace.TrueSharing
	}
	return collision
}

func (c *converter) Merged(key eventfile.Key, count, nanoseconds uint64) {
	e := c.event(key)
	e.Count, e.Duration = count, time.Duration(nanoseconds)
	c.merged += count
	c.sink.Record(&e)
}

func (c *converter) Lost(count uint64) {
	c.sink.Record(&trace.Event{Kind: trace.Dropped, Time: c.now, Count: count})
}
