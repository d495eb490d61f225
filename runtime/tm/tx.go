package tm

import (
	"errors"
	"sync/atomic"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// A Tx is one attempt at a transaction. It is good only until the body that
// received it returns, and is not for concurrent use.
type Tx struct {
	d *descriptor // nil once the attempt has finished
}

const (
	finishedMessage         = "tm: use of a finished Tx: a Tx is good only until the body that received it returns"
	retryIrrevocableMessage = "tm: Retry after Irrevocable: the body cannot run again, so wait before calling Irrevocable"
	retryForEverMessage     = "tm: Retry would sleep for ever: the transaction has read no Var that could wake it"
)

func (tx *Tx) descriptor() *descriptor {
	if tx.d == nil {
		panic(finishedMessage)
	}
	return tx.d
}

// Retry undoes the transaction, sleeps until another one writes a Var that this
// one has read, and runs the body again. It does not return. Inside [Tx.OrElse]
// it gives the next branch a turn first.
//
// Retry panics after [Tx.Irrevocable], and if nothing could ever end the sleep.
func (tx *Tx) Retry() {
	d := tx.descriptor()
	if d.irrevocable {
		panic(retryIrrevocableMessage)
	}
	d.abort(wire.Retry)
}

// RetryUnless calls [Tx.Retry] unless ok. What follows it may rely on ok.
func (tx *Tx) RetryUnless(ok bool) {
	if !ok {
		tx.Retry()
	}
}

// Atomically runs body as an inner transaction. If body returns an error or
// panics, its own writes and commit actions are undone, and the outer
// transaction may carry on. Otherwise they take effect when the outermost
// transaction commits.
func (tx *Tx) Atomically(body func(tx *Tx) error) error {
	_, err := tx.descriptor().nest(body, false)
	return err
}

// OrElse runs each branch as an inner transaction until one does not call
// [Tx.Retry], and returns that branch's error. If all of them retry, so does
// OrElse, and a write to anything that any branch read ends the sleep.
func (tx *Tx) OrElse(branches ...func(tx *Tx) error) error {
	d := tx.descriptor()
	for _, branch := range branches {
		if retried, err := d.nest(branch, true); !retried {
			return err
		}
	}
	tx.Retry()
	return nil
}

// ErrCanceled is the result of a transaction that called [Tx.Cancel] with nil.
var ErrCanceled = errors.New("tm: transaction canceled")

// Cancel undoes the outermost transaction, from any depth, and makes it return
// err, or [ErrCanceled] if err is nil. Cancel does not return. To cancel only
// the innermost transaction, return an error from its body.
func (tx *Tx) Cancel(err error) {
	d := tx.descriptor()
	if err == nil {
		err = ErrCanceled
	}
	if !d.aborting {
		d.extras().canceled = err
	}
	d.abort(wire.Cancel)
}

// Irrevocable makes sure that the body is not restarted from here on, so that it
// may do I/O. The body may be restarted once more before Irrevocable returns.
// The transaction then runs alone until it ends. An error or a panic still
// undoes its writes to Vars.
//
// Irrevocable waits for the other running bodies. If the transaction's context ends
// first, the transaction is undone and returns the context's error.
func (tx *Tx) Irrevocable() {
	d := tx.descriptor()
	if d.snapshot != nil {
		panic(irrevocableSnapshotMessage)
	}
	d.resumeAbort()
	d.goSerial()
	d.irrevocable = true
}

// OnCommit arranges for action to run once, after the outermost transaction has
// committed and after the wait that [Tx.Privatize] asks for. Actions run in the
// order they were added, outside any transaction, before Atomically returns.
// One that panics does not stop the others.
func (tx *Tx) OnCommit(action func()) {
	e := tx.descriptor().extras()
	e.onCommit = append(e.onCommit, action)
}

// OnUndo arranges for action to run if this attempt is undone, whether by an
// error, a panic, a conflict or [Tx.Retry]. Actions run last first, as deferred
// calls do. If only an inner transaction is undone, its actions run inside the
// outer one; otherwise they run outside any transaction.
//
// A failed hardware attempt runs none: the processor has undone all that it did.
func (tx *Tx) OnUndo(action func()) {
	e := tx.descriptor().extras()
	e.onUndo = append(e.onUndo, action)
}

// Privatize makes Atomically wait, after the commit, for every attempt and every
// [Snapshot] that was running then. Call it when unlinking plain memory that other transactions
// reach through Vars: afterwards none is still reading it, so it may be changed
// or reused. Data in Vars needs no such care.
func (tx *Tx) Privatize() {
	tx.descriptor().extras().privatize = true
}

var lastID struct {
	_ order.Line
	atomic.Uint64
	_ order.Line
}

// ID returns a number, never zero, that no other transaction has. It stays the
// same across restarts and in inner transactions, and is greater than the ID of
// any transaction that ended before this one began.
func (tx *Tx) ID() uint64 {
	d := tx.descriptor()
	if d.id == 0 {
		d.quick, d.id = false, lastID.Add(1)
	}
	return d.id
}
