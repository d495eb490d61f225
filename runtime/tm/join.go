package tm

import "context"

// join runs a transaction that was started from inside a body. If that has to wait, the
// whole transaction waits, and ctx can end the wait as in RetryUntilDone.
func (d *descriptor) join(ctx context.Context, body func(*Tx) error) (err error) {
	if d.inHardware() && ctx.Done() != nil && !d.innerContext {
		d.innerContext = true
		err = d.join(ctx, body)
		d.innerContext = false // any other way out fails the hardware transaction
		return err
	}
	if ctx.Done() == nil || d.inHardware() && d.timers == nil {
		_, err = d.nest(body, false)
		return err
	}
	p, deadline := d.deadlineHere(ctx)
	late := passed(deadline)
	if late && d.timers.gaveUp {
		return context.DeadlineExceeded
	}
	mine := d.endSleepAt(sleepEnd{ctx.Done(), deadline, ctx})
	timedOut, err := d.nest(body, late)
	d.extra.ends[mine] = sleepEnd{}
	if timedOut {
		return context.DeadlineExceeded
	}
	if !deadline.IsZero() {
		delete(d.timers.noted, p)
	}
	return err
}

// An innerWait is a transaction's context, cut short by those of the inner transactions
// that its last attempt stopped in. It bounds the waits for others before the next.
type innerWait struct {
	ctx   context.Context // nil if there were none
	stops []func()
}

func newInnerWait(ctx context.Context, ends []sleepEnd) (w innerWait) {
	for _, end := range ends {
		if end.inner == nil {
			continue
		}
		var cancel func()
		if end.deadline.IsZero() {
			w.ctx, cancel = context.WithCancel(w.or(ctx))
		} else {
			w.ctx, cancel = context.WithDeadline(w.or(ctx), end.deadline)
		}
		w.stops = append(w.stops, cancel)
		if end.inner.Err() == nil { // or the body has cancelled it on the way out
			stop := context.AfterFunc(end.inner, cancel)
			w.stops = append(w.stops, func() { stop() })
		}
	}
	return w
}

func (w *innerWait) or(ctx context.Context) context.Context {
	if w.ctx != nil {
		return w.ctx
	}
	return ctx
}

func (w *innerWait) end() {
	if w.ctx != nil {
		runInReverse(w.stops)
		*w = innerWait{}
	}
}

// heedInnerContexts starts the transaction afresh if one has ended, so that the body gets
// its error. An inner transaction whose time is up is then not tried again.
func (t *transaction) heedInnerContexts() {
	if t.inner.ctx != nil && t.inner.ctx.Err() != nil {
		t.inner.end()
		t.reservation.release()
		t.chain, t.reservation = chain{software: true}, nil
		if t.timers != nil {
			t.timers.gaveUp = true
		}
	}
}
