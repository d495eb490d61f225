package tm

import (
	"context"
	"errors"
	"slices"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/internal/wire/mark"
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
	wanted       order.Word // not zero if blocked may have members
	inSnapshot   order.Word
	blocked      blockedSet

	_ order.Line

	// Read by anyone, and written by the owner outside hardware transactions.
	owner    order.Word // a goroutine.ID, or zero if the descriptor is free
	releases order.Word
	counts   counts

	_ order.Line

	// The rest is the owner's alone.
	tx       *Tx
	recorder *recorder // nil unless tmrun wants events
	lockTag  stamp     // what all its locks begin with

	// While quick is set, this is a first attempt of ml_wt whose rare part is zero,
	// and whose writes fit one chunk and wake nobody. It stays set for the next.
	quick bool

	method     wire.Method
	aborting   bool // the attempt is over, even if the body has recovered from the panic
	reason     wire.Reason
	hasValues  bool // may have used an undoLog
	record     hardwareRecord
	effects    uint // goes up with each write and action in hardware
	horizon    stamp
	catchUps   int
	attempt    int // from 1
	level      level
	reads      log[*orec]
	writes     log[write]
	algorithm  algorithm
	undoLogs   []undoable
	exceptions exceptions // for ml_wt
	clockUse   clockUse   // for ml_wt
	sequence   stamp      // for gl_wt
	pace       pace
	rare
	extra  extras // all zero unless hasExtras
	holds  log[hold]
	toWake []*waiter

	// Attempts use these in turn. So a Tx that has outlived its body is almost
	// always found out, even during a later transaction.
	handles [16]Tx

	_ order.Line
}

// rare is the part of a descriptor that is zero between attempts, and in most.
type rare struct {
	alone        bool // holds the serial lock
	irrevocable  bool
	readOnly     bool
	innerContext bool // a hardware attempt is in an inner transaction whose context can end
	hasExtras    bool
	holdsReads   bool
	hasSequence  bool // holds the lock of gl_wt
	undone       bool // has been rolled back while its body still runs: see Var.Load
	id           uint64
	timers       *timers
	snapshot     *snapshot
	reservation  *reservation
	ctx          context.Context // set with reservation
	obstacle     obstacle
}

// extras are what a body has asked for, besides reads and writes.
type extras struct {
	onCommit, onUndo []func()
	ends             []sleepEnd
	visits           map[place]int // see deadlineHere
	canceled         error
	privatize        bool
}

func (d *descriptor) extras() *extras {
	d.quick, d.hasExtras = false, true
	d.effects++
	return &d.extra
}

// begin starts an attempt; t is nil if d is quick. Like commit and restart it is
// never inlined, so that a debugger or a probe can stop there. tmrun top knows
// begin, use, rollBack and leave by their names and parameters, in programs of any
// release.
//
//go:noinline
func (d *descriptor) begin(t *transaction, m wire.Method) {
	d.announce(mark.Begin, m, 0)
	d.openTx()
	d.catchUps = 0
	if t != nil { // otherwise an old horizon is as safe as a new one, and leaves the clock's line alone
		d.beginSlowly(t, m)
	}
}

func (d *descriptor) beginSlowly(t *transaction, m wire.Method) {
	t.attempts++
	d.attempt, d.id, d.timers, d.holdsReads = t.attempts, t.id, t.timers, t.holdsReads()
	if d.recorder != nil {
		d.recorder.begin(m)
	}
	d.use(m)
	d.quick = m == wire.MLWT && t.attempts == 1 && d.counts.slot == nil && !checking
}

func (d *descriptor) openTx() {
	tx := &d.handles[d.releases.LoadRelaxed()%uint64(len(d.handles))]
	tx.d, d.tx = d, tx
}

//go:noinline
func (d *descriptor) use(m wire.Method) {
	d.quick, d.method, d.algorithm = false, m, algorithms[m]
	if m == wire.MLWT && d.holdsReads {
		d.algorithm = &holding{}
	}
	d.horizon = d.algorithm.begin(d)
}

// errAbort is the panic that stops a body. People see it only if it goes astray.
var errAbort = errors.New("tm: the panic that restarts a transaction has escaped from its body: " +
	"either a Tx was used on another goroutine, or code such as sync.OnceValue kept the panic and raised it again")

// abort stops the body. The first reason stands, since whatever a body does
// after recovering from the panic counts for nothing.
func (d *descriptor) abort(reason wire.Reason) {
	if d.inHardware() {
		d.abortHardware(reason)
	}
	if !d.aborting {
		d.quick, d.aborting, d.reason = false, true, reason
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
			d.abandon()
		}
	}()
	err := body(d.tx)
	returned = true
	return err
}

//go:noinline
func (d *descriptor) abandon() {
	if d.snapshot == nil {
		d.rollBack(wire.Panic)
	}
	runInReverse(d.finish().onUndo)
}

// commit tries to make the attempt's writes final, and reports whether it did.
//
//go:noinline
func (d *descriptor) commit() bool {
	// An attempt that only read took effect when its reads were last validated.
	if d.writes.len() > 0 {
		t := now() // after locking and before validating: the instant of the commit
		if (!d.quick || !d.readsAreOld()) && !d.algorithm.validate(d) {
			d.quick, d.aborting, d.reason = false, true, wire.ValidateCommit
			return false
		}
		if d.quick && !anySnapshot() {
			writes := d.writes.top // publishWrites, with nobody to tell
			for i := range writes {
				w := &writes[i]
				w.orec.storeRelaxed(w.previous.committed(t)) // reading the clock was barrier enough
				w.orec = nil
			}
			if d.hasValues {
				d.forgetValues()
			}
			d.writes.top = d.writes.top[:0]
		} else {
			d.publishWrites(t)
		}
		d.countWriter()
		if d.clockUse.eager > 0 {
			d.stepClock(t)
		}
	}
	d.announce(mark.Commit, d.method, 0)
	d.counts.commits[d.method].Increment()
	if d.quick {
		d.leave()
	} else {
		d.leaveCommitted()
	}
	return true
}

func (d *descriptor) leaveCommitted() {
	if d.counts.slot != nil {
		d.reportCommit()
	}
	if d.hasExtras {
		afterCommit(d.finish())
	} else {
		d.leave()
	}
}

func afterCommit(e extras) {
	if e.privatize {
		for d := registry.newest.Load(); d != nil; d = d.older {
			d.tenure().await(background, forEver)
		}
	}
	slices.Reverse(e.onCommit)
	runInReverse(e.onCommit)
}

// rollBack undoes the attempt's writes, and gives up its locks on them.
//
//go:noinline
func (d *descriptor) rollBack(reason wire.Reason) {
	d.announce(mark.Abort, d.method, reason)
	if d.recorder != nil {
		d.recorder.abort(d, reason)
	}
	d.undoWrites(0)
	d.writes.reset()
	d.counts.abort(d.method, reason)
}

// finish is leave for an attempt that may have extras, which it returns.
func (d *descriptor) finish() (e extras) {
	if d.hasExtras {
		e, d.extra = d.extra, extras{}
	}
	d.leave()
	return e
}

// leave ends the attempt, and gives up the descriptor and all that it still holds.
//
//go:noinline
func (d *descriptor) leave() {
	d.tx.d = nil
	d.exceptions.reset()
	if !d.quick || d.reads.chunks != nil {
		d.leaveSlowly()
		return
	}
	d.reads.resetTop()
	if d.free() {
		d.wakeBlocked()
	}
}

func (d *descriptor) leaveSlowly() {
	d.reads.reset()
	d.releaseHolds()
	d.unlockSequence()
	if d.snapshot != nil {
		d.endSnapshot()
	}
	for _, w := range d.toWake {
		w.ring()
	}
	d.toWake = slices.Delete(d.toWake, 0, len(d.toWake))
	alone, reservation := d.alone, d.reservation
	d.rare, d.aborting = rare{}, false
	d.release()
	if alone {
		unlockSerial()
	}
	reservation.release()
}

// runInReverse runs all the actions, even if some panic.
func runInReverse(actions []func()) {
	for _, action := range actions {
		defer action()
	}
}
