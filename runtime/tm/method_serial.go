package tm

import "github.com/powertm/powertm/internal/wire"

// serial runs under the serial lock, so nothing can conflict with it. It still
// logs writes, since any body may return an error, and reads, for Retry.
type serial struct{}

func (*serial) init()                                       {}
func (*serial) begin(*descriptor) stamp                     { return lockedBit }
func (*serial) write(d *descriptor, o *orec, _ stamp) stamp { return d.lockUncontended(o) }
func (*serial) validate(*descriptor) bool                   { return true }

func (*serial) read(d *descriptor, o *orec, _ stamp) bool {
	d.reads.push(o)
	return true
}

// serialIrr is serial with a horizon that no Var is before, so it logs no reads.
type serialIrr struct{ serial }

func (*serialIrr) begin(*descriptor) stamp             { return 0 }
func (*serialIrr) read(*descriptor, *orec, stamp) bool { return true }

// serialIrrOnWrite reads under the reader's side of the serial lock. That is
// enough, because all the writers of its group take the other side.
type serialIrrOnWrite struct{ serialIrr }

func (*serialIrrOnWrite) write(d *descriptor, o *orec, _ stamp) stamp {
	d.goSerial()
	return d.lockUncontended(o)
}

// logsReads reports whether an attempt under m knows what to sleep on.
func logsReads(m wire.Method) bool {
	return m != wire.SerialIrr && m != wire.SerialIrrOnWrite
}

// goSerial moves the attempt to serialirr, or else restarts it in serial mode.
func (d *descriptor) goSerial() {
	if !d.alone {
		if d.inHardware() || !upgradeSerial(d) {
			d.abort(wire.NeedsSerial)
		}
		d.quick, d.alone = false, true
		if !d.algorithm.validate(d) { // others have committed during the wait
			d.abort(wire.NeedsSerial)
		}
		d.unlockSequence()
	}
	d.use(wire.SerialIrr)
}
