package drain

import (
	"cmp"
	"time"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/internal/wire/eventfile"
	"github.com/powertm/powertm/trace"
)

// A converter turns records into events.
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

func (c *converter) single(r *eventfile.Record) {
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
	if r.Method == wire.MLWT { // libitm may know one side only; the other lies under the same lock
		own.Address, other.Address = cmp.Or(own.Address, other.Address), cmp.Or(other.Address, own.Address)
	}
	own.Variable, other.Variable = c.names.variable(r.Site, own), c.names.variable(r.Site, other)
	if own.Address == other.Address {
		own.Variable, other.Variable = cmp.Or(own.Variable, other.Variable), cmp.Or(other.Variable, own.Variable)
	}
	collision := &trace.Collision{Own: own, Other: other, OtherThread: r.Other.Thread}
	if r.SameData {
		collision.Sharing = trace.TrueSharing
	}
	return collision
}

func (c *converter) convert(i *item) {
	switch {
	case i.count == 0:
		c.single(&i.Record)
	case i.Kind == 0:
		c.sink.Record(&trace.Event{Kind: trace.Dropped, Time: c.now, Count: i.count})
	default:
		e := c.event(i.Key)
		e.Count, e.Duration = i.count, time.Duration(i.Duration)
		c.merged += i.count
		c.sink.Record(&e)
	}
}
