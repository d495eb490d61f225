package record

import "github.com/powertm/powertm/trace"

// maxHeld bounds the events that wait behind one.
const maxHeld = 1024

// A queue keeps events in order while one of them waits: for its conflict to be
// judged, or for its site to be settled.
type queue struct {
	sink trace.Sink
	held []heldEvent
	sent trace.Event // so that an event need not be allocated
}

type heldEvent struct {
	trace.Event
	conflict *conflict // nil unless it is a Conflict
	doubt    *doubt    // nil if Site is final
}

func (q *queue) add(e *trace.Event, d *doubt) {
	if q.release(maxHeld); len(q.held) == 0 && d == nil {
		q.sent = *e
		q.sink.Record(&q.sent)
	} else {
		q.held = append(q.held, heldEvent{Event: *e, doubt: d})
	}
}

func (q *queue) addConflict(e trace.Event, c *conflict, d *doubt) {
	e.Collision = &c.Collision
	q.held = append(q.held, heldEvent{e, c, d})
}

// release sends the events that are ready, and more until at most keep are left.
func (q *queue) release(keep int) {
	n := 0
	for ; n < len(q.held); n++ {
		e := &q.held[n]
		if c := e.conflict; c != nil && c.winner != nil {
			if len(q.held)-n <= keep {
				break
			}
			c.judge()
		}
		if e.doubt != nil {
			if e.Site = e.doubt.resolve(len(q.held)-n > keep); e.Site == nil {
				break
			}
		}
		q.sink.Record(&e.Event)
	}
	if n == len(q.held) {
		q.held = q.held[:0]
	} else {
		q.held = q.held[n:]
	}
}
