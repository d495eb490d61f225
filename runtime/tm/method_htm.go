package tm

import (
	"math/rand/v2"
	"runtime"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/wire"
)

// hardware is htm. The processor isolates the attempt and undoes it, so there
// are no logs, and Get and Set bypass the algorithm interface.
//
// It runs beside ml_wt by keeping to the orecs: it touches no Var that is locked,
// and gives a new stamp to each that it writes. An orec is next to its value,
// so this seldom adds to the footprint, and a software writer that locks it later
// fails the hardware transaction. Serial mode waits for hardware attempts as for
// any other, since they too hold a descriptor.
type hardware struct{ multiLock }

const hardwareBuilt = runtime.GOOS == "linux" && runtime.GOARCH == "ppc64le"

// The codes with which this package aborts a hardware transaction.
const (
	causeLocked      htm.Cause = 0x10                       // software holds a Var, but soon will not
	causeSoftware    htm.Cause = 0x12 | htm.CausePersistent // to cancel, sleep, wake a sleeper or keep an old value
	causeNeedsSerial htm.Cause = 0x14 | htm.CausePersistent
)

const (
	maxHardwareAttempts = 4
	maxHardwareRest     = 255
)

// A hardwareRecord keeps a goroutine from paying for hardware attempts that
// keep failing. Each transaction in a row that falls back doubles the number that
// go straight to software, and one hardware commit forgives all.
type hardwareRecord struct {
	rest    uint8 // transactions that are still to skip the hardware
	penalty uint8 // the rest after the next fallback
}

// init gives the hardware a fresh chance.
func (*hardware) init() {
	for d := registry.newest.Load(); d != nil; d = d.older {
		d.record = hardwareRecord{}
	}
}

func (*hardware) begin(*descriptor) stamp { return 0 }

// chooseHardware reports whether the next attempt should use the hardware.
func (t *transaction) chooseHardware(d *descriptor) bool {
	if !hardwareBuilt || t.software || checking || !htm.Probe().Commits() {
		return false
	}
	if d.record.rest > 0 {
		d.record.rest--
		t.software = true
	}
	return !t.software
}

func (d *descriptor) inHardware() bool { return hardwareBuilt && d.method == wire.HTM }

// callInHardware runs body as one hardware transaction. If that fails, body has
// done nothing at all, and failure is not zero.
func (d *descriptor) callInHardware(body func(*Tx) error) (failure htm.TEXASR, err error) {
	failure, committed := htm.Try(func() { err = d.flatten(body) })
	if !committed {
		return failure | htm.TEXASRSummary, nil
	}
	d.record.penalty = 0
	return 0, err
}

// flatten runs body as part of the hardware transaction, which cannot undo only
// some of its writes.
func (d *descriptor) flatten(body func(*Tx) error) error {
	before := d.effects
	err := body(d.tx)
	if err != nil && d.effects != before {
		htm.Abort(causeSoftware)
	}
	return err
}

func readInHardware(o *orec) {
	if o.loadRelaxed().locked() {
		htm.Abort(causeLocked)
	}
}

func (d *descriptor) writeInHardware(o *orec) {
	readInHardware(o)
	if o.loadRelaxed().watched() || anySnapshot() {
		htm.Abort(causeSoftware)
	}
	if o.loadRelaxed().lastIncarnation() {
		timeAfter(o.loadRelaxed())
	}
	// If the clock moves, this transaction fails. So this is the time of its commit.
	o.storeRelaxed(o.loadRelaxed().committed(nowRelaxed()))
	d.effects++
}

// abortHardware is descriptor.abort in a hardware transaction. That forgets any inner
// context, so if one is to bound the wait for serial mode, software must find it again.
func (d *descriptor) abortHardware(reason wire.Reason) {
	if reason == wire.NeedsSerial && !d.innerContext {
		htm.Abort(causeNeedsSerial)
	}
	htm.Abort(causeSoftware)
}

// restartFromHardware ends a failed hardware attempt, and plans the next.
//
//go:noinline
func (t *transaction) restartFromHardware(d *descriptor, failure htm.TEXASR) {
	d.counts.hardwareAbort(failure)
	t.hardwareAttempts++
	t.software = failure.Persistent() || t.hardwareAttempts >= maxHardwareAttempts
	if failure.Reason() == htm.ReasonExplicit && failure.Cause() == causeNeedsSerial {
		t.serial = true
	}
	if r := &d.record; t.software {
		r.rest, r.penalty = r.penalty, uint8(min(2*int(r.penalty)+1, maxHardwareRest))
	}
	d.recorder.hardwareAbort(t, d, failure)
	d.finish()
	if !t.software {
		spin(rand.IntN(128 << t.hardwareAttempts))
	}
}
