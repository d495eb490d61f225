package record

import "github.com/powertm/powertm/trace"

// maxHeld bounds the events that wait behind one conflict.
const maxHeld = 1024

// A queue keeps events in order while a conflict among them waits to be judged.
type queue struct {
	sink trace.Sink
	held []heldEvent
	sent trace.Event // so that an event need not be allocated
}

type heldEvent struct {
	trace.Event
	conflict *conflict // nil unless it is a Conflict
}

func (q *queue) add(e trace.Event) {
	if q.release(maxHeld); len(q.held) == 0 {
		q.sent = e
		q.sink.Record(&q.sent)
	} else {
		q.held = append(q.held, heldEvent{Event: e})
	}
}

func (q *queue) addConflict(e trace.Event, c *conflict) {
	e.Collision = &c.Collision
	q.held = append(q.held, heldEvent{e, c})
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
		q.sink.Record(&e.Event)
	}
	if n > 0 {
		q.held = append(q.held[:0], q.held[n:]...)
	}
}
