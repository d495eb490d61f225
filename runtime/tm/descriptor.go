package tm

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// A descriptor is the state of one attempt. Its three parts lie in different
// cache lines, so that a goroutine which looks for its own descriptor, or waits
// for this one, neither slows the owner nor fails its hardware transaction.
type descriptor struct {
	_ order.Line

	// Read by anyone, and seldom written.
	lastOwner    order.Word // a goroutine.ID; equal to owner if that is set
	nextInBucket *descriptor
	older        *descriptor

	_ order.Line

	// Read by anyone, and written by the owner outside hardware transactions.
	owner    order.Word // a goroutine.ID, or zero if the descriptor is free
	releases order.Word
	counts   counts

	_ order.Line

	// The rest is the owner's alone.
	tx              *Tx
	recorder        *recorder // nil unless tmrun wants events
	method          wire.Method
	alone           bool // holds the serial lock
	irrevocable     bool
	aborting        bool // the attempt is over, even if the body has recovered from the panic
	reason          wire.Reason
	hasExtras       bool
	record          hardwareRecord
	effects         uint // goes up with each write and action in hardware
	horizon         stamp
	catchUps        int
	exceptions      exceptions // for ml_wt
	spareClockUntil uint64     // for ml_wt: a value of releases
	sequence        uint64     // for gl_wt
	attempt         int        // from 1
	id              uint64
	waitedSince     map[place]time.Time
	level           level
	extra           extras // all zero unless hasExtras
	reads           log[*orec]
	writes          log[write]
	undoLogs        []undoable

	// Attempts use these in turn. So a Tx that has outlived its body is almost
	// always found out, even during a later transaction.
	handles [16]Tx

	_ order.Line
}

// extras are what most transactions do without.
type extras struct {
	onCommit, onUndo []func()
	contexts         []context.Context // of inner transactions; each can end a sleep
	deadline         time.Time         // ends a sleep, unless it is zero
	canceled         error
	privatize        bool
}

func (d *descriptor) extras() *extras {
	d.hasExtras = true
	d.effects++
	return &d.extra
}

func (d *descriptor) takeExtras() (e extras) {
	if d.hasExtras {
		e, d.extra, d.hasExtras = d.extra, extras{}, false
	}
	return e
}

// begin starts an attempt. Like commit and restart it is never inlined, so that
// a debugger or a probe can stop there. tmrun top knows begin, use, rollBack and
// leave by their names and parameters, in programs of any release.
//
//go:noinline
func (d *descriptor) begin(t *transaction, m wire.Method) {
	t.attempts++
	d.attempt, d.id, d.waitedSince = t.attempts, t.id, t.waitedSince
	d.tx = &d.handles[d.releases.LoadRelaxed()%uint64(len(d.handles))]
	d.tx.d = d
	d.catchUps = 0
	if d.recorder != nil {
		d.recorder.begin(m)
	}
	// An old horizon is as safe as a new one, and leaves the clock's line alone.
	if m != wire.MLWT || d.method != m {
		d.use(m)
	}
}

//go:noinline
func (d *descriptor) use(m wire.Method) {
	d.method = m
	d.horizon = d.algorithm().begin(d)
}

func (d *descriptor) algorithm() algorithm { return algorithms[d.method] }

// errAbort is the panic that stops a body.
var errAbort = errors.New("tm: transaction restarted: a Tx must stay on the goroutine that runs its body")

// abort stops the body. The first reason stands, since whatever a body does
// after recovering from the panic counts for nothing.
func (d *descriptor) abort(reason wire.Reason) {
	if d.inHardware() {
		abortHardware(reason)
	}
	if !d.aborting {
		d.aborting, d.reason = true, reason
		if d.recorder != nil {
			d.recorder.stop()
		}
	}
	panic(errAbort)
}

// resumeAbort stops a body that has recovered from an abort.
func (d *descriptor) resumeAbort() {
	if d.aborting {
		panic(errAbort)
	}
}

// call runs the outermost body. It catches an abort, but lets the body's own
// panic pass untouched, so that the trace still shows where it came from.
func (d *descriptor) call(body func(*Tx) error) error {
	returned := false
	defer func() {
		if !returned && (!d.aborting || recover() == nil) { // a panic, or runtime.Goexit
			d.rollBack(wire.Panic)
			runInReverse(d.finish().onUndo)
		}
	}()
	err := body(d.tx)
	returned = true
	return err
}

// commit tries to make the attempt's writes final, and reports whether it did.
//
//go:noinline
func (d *descriptor) commit() bool {
	// An attempt that only read took effect when its reads were last validated.
	if d.writes.len() > 0 {
		t := now() // after locking and before validating: the instant of the commit
		if !d.algorithm().validate(d) {
			d.aborting, d.reason = true, wire.ValidateCommit
			return false
		}
		d.publishWrites(t)
	}
	d.unlockSequence()
	d.counts.commits[d.method].Increment()
	if d.counts.slot != nil {
		d.reportCommit()
	}
	if d.hasExtras {
		afterCommit(d.finish())
	} else {
		d.leave()
	}
	return true
}

func afterCommit(e extras) {
	if e.privatize {
		quiesce(context.Background(), nil)
	}
	slices.Reverse(e.onCommit)
	runInReverse(e.onCommit)
}

// rollBack undoes the attempt's writes, and gives up its locks on them.
//
//go:noinline
func (d *descriptor) rollBack(reason wire.Reason) {
	if d.recorder != nil {
		d.recorder.abort(d, reason)
	}
	d.undoWrites(0)
	d.writes.reset()
	d.unlockSequence()
	d.counts.abort(d.method, reason)
}

// finish is leave for an attempt that may have extras, which it returns.
func (d *descriptor) finish() extras {
	e := d.takeExtras()
	d.leave()
	return e
}

// leave ends the attempt, and gives up the descriptor and the serial lock.
//
//go:noinline
func (d *descriptor) leave() {
	alone := d.alone
	d.alone, d.irrevocable, d.aborting = false, false, false
	d.tx.d = nil
	d.reads.reset()
	d.exceptions.reset()
	d.release()
	if alone {
		unlockSerial()
	}
}

// runInReverse runs all the actions, even if some panic.
func runInReverse(actions []func()) {
	for _, action := range actions {
		defer action()
	}
}
