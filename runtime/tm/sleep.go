package tm

import (
	"cmp"
	"context"
	"reflect"
	"time"
)

// A sleepEnd is something other than a Var that ends a sleep. Any part may be zero.
type sleepEnd struct {
	closed   <-chan struct{}
	deadline time.Time
	inner    context.Context // if it is that of an inner transaction
}

// endSleepAt adds an end for the attempt's sleep, and returns its index.
func (d *descriptor) endSleepAt(end sleepEnd) int {
	e := d.extras()
	e.ends = append(e.ends, end)
	return len(e.ends) - 1
}

const receivedMessage = "tm: RetryUntilClosed received a value, which is now lost: its channel must only be closed"

func isClosed(ch <-chan struct{}) bool {
	select {
	case _, open := <-ch:
		if open {
			panic(receivedMessage)
		}
		return true
	default:
		return false
	}
}

// sleep follows an attempt that retried, and lasts until w is woken, ctx ends, or one
// of the attempt's ends comes.
func (t *transaction) sleep(ctx context.Context, w *waiter, e extras) {
	rung := false
	defer func() {
		if t.baton = w.leave(); rung {
			w.recycle()
		}
	}()
	runInReverse(e.onUndo)
	if len(e.ends) == 0 && ctx.Done() == nil && len(w.links) > 0 {
		_, rung = <-w.rung
		return
	}
	channels, limit := t.sortEnds(e.ends)
	if len(w.links) == 0 && len(channels) == 0 && ctx.Done() == nil && limit == noLimit {
		panic(retryForEverMessage)
	}
	var timeout <-chan time.Time
	if limit != noLimit {
		timer := time.NewTimer(limit)
		defer timer.Stop()
		timeout = timer.C
	}
	if len(channels) == 0 {
		select {
		case _, rung = <-w.rung:
		case <-timeout:
		case <-ctx.Done():
		}
		return
	}
	var cases []reflect.SelectCase
	for _, ch := range append(channels, w.rung, timeout, ctx.Done()) {
		cases = append(cases, reflect.SelectCase{Dir: reflect.SelectRecv, Chan: reflect.ValueOf(ch)})
	}
	if chosen, _, open := reflect.Select(cases); open && chosen < len(channels) {
		panic(receivedMessage)
	}
}

const (
	noLimit    = time.Duration(1<<63 - 1)
	firstPause = 50 * time.Millisecond
)

// sortEnds returns the channels that are still open, and the longest that the sleep
// may last.
//
// A channel that is closed already may have been closed just now, so the body runs
// again at once. If that keeps happening, it is the body's own context, which a
// deferred call cancels whenever the body stops. Its parent is out of reach, so the
// body then runs after pauses that double, to see whether that has ended.
func (t *transaction) sortEnds(ends []sleepEnd) (open []any, limit time.Duration) {
	limit, anyClosed := noLimit, false
	for _, end := range ends {
		if !end.deadline.IsZero() {
			limit = min(limit, time.Until(end.deadline), noLimit-1)
		}
		if isClosed(end.closed) {
			anyClosed = true
		} else if end.closed != nil {
			open = append(open, end.closed)
		}
	}
	if anyClosed {
		t.timers = cmp.Or(t.timers, &timers{})
		since := &t.timers.closedSince
		if since.IsZero() {
			*since, limit = time.Now(), 0
		} else {
			limit = min(limit, max(firstPause, time.Since(*since)))
		}
	}
	return open, limit
}
