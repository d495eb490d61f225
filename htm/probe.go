package htm

import (
	"sync/atomic"

	"github.com/powertm/powertm/asm"
)

// Support is what a machine offers of hardware transactional memory.
type Support uint8

// The answers of [Probe].
const (
	// Absent: the kernel does not advertise the facility, and its instructions
	// raise SIGILL. The processor, the firmware or the kernel itself may lack it,
	// and "tmrun info" says which.
	Absent Support = iota
	// Synthetic: advertised, yet every transaction fails at once. This is a
	// POWER10 in POWER8 or POWER9 compatibility mode.
	Synthetic
	// NoSuspend: transactions commit, but suspending fails them. This is a
	// POWER9 DD2.1.
	NoSuspend
	// Usable: the whole facility works.
	Usable
)

// Commits reports whether transactions can commit.
func (s Support) Commits() bool { return s == NoSuspend || s == Usable }

// String returns "absent", "synthetic", "no-suspend" or "usable".
func (s Support) String() string {
	switch s {
	case Synthetic:
		return "synthetic"
	case NoSuspend:
		return "no-suspend"
	case Usable:
		return "usable"
	default:
		return "absent"
	}
}

const cacheLine = 128

// probed is read in transactions, so it shares its cache line with nothing.
var probed struct {
	_       [cacheLine]byte
	support atomic.Uint32 // Support + 1, or 0 before the first Probe
	_       [cacheLine]byte
}

// Probe returns what this machine offers. The first call may run an empty
// transaction to find out; later calls return the same answer.
func Probe() Support {
	if !platformHasHTM {
		return Absent
	}
	if probed.support.Load() == 0 {
		probed.support.CompareAndSwap(0, uint32(classify(hwcap2(), emptyTransaction))+1)
	}
	return Support(probed.support.Load() - 1)
}

// classify calls attempt only if caps says that the instructions exist.
func classify(caps HWCAP2, attempt func() (failure TEXASR, committed bool)) Support {
	// Before Linux 4.2 a system call in a transaction was performed, and no Go
	// code is safe there.
	if caps&(HWCAP2HTM|HWCAP2HTMNoSuspend) == 0 || caps&HWCAP2HTMNoSyscall == 0 {
		return Absent
	}
	// POWER10 fakes a failure as implementation-specific, and QEMU as a nesting
	// overflow. Any other failure is a real transaction's bad luck.
	const fake = TEXASRImplementationSpecific | TEXASRNestingOverflow
	const attempts = 16
	for range attempts {
		if failure, committed := attempt(); !committed && failure&fake != 0 {
			continue
		}
		if caps&HWCAP2HTM == 0 {
			return NoSuspend
		}
		return Usable
	}
	return Synthetic
}

func emptyTransaction() (failure TEXASR, committed bool) {
	started, texasr := asm.Begin()
	if started {
		asm.End()
	}
	return TEXASR(texasr), started
}
