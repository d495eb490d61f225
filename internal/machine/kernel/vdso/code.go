package vdso

import (
	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/internal/machine/power"
	. "github.com/powertm/powertm/internal/machine/power/assembly" //nolint:staticcheck // so that it reads as assembly
)

// succeed returns r3 as a system call would.
var succeed = Join(ClearSO, Blr)

// The time base ticks 64 times in 125 ns, and the kernel moves it on by 64 at a time.
const (
	ticksPerStep       = 64
	nanosecondsPerStep = 1_000_000_000 * ticksPerStep / power.TimebaseHz
)

// uptime leaves the seconds since boot in r6, and the nanoseconds in r7.
func uptime() Code {
	return Join(
		Mfspr(R7, Timebase), Li(R8, ticksPerStep), Divdu(R7, R7, R8), Mulli(R7, R7, nanosecondsPerStep),
		Constant(R8, 1_000_000_000), Divdu(R6, R7, R8), Mulld(R8, R6, R8), Subf(R7, R8, R7),
	)
}

func addEpoch(epoch uint64) Code { return Join(Constant(R8, epoch), Add(R6, R6, R8)) }

// ifClock runs the body if clocks has the bit for the clock in r3.
func ifClock(clocks int, body ...Code) Code {
	return Join(Li(R5, clocks), Srw(R5, R5, R3), Andi(R5, R5, 1), If(Equal.Not(), body...))
}

func ifNotNull(pointer Register, body ...Code) Code {
	return Join(Cmpdi(pointer, 0), If(Equal.Not(), body...))
}

func clockGettime(epoch uint64) Code {
	const (
		realtime  = 1<<0 | 1<<5
		monotonic = 1<<1 | 1<<4 | 1<<6 | 1<<7
		number    = 246
	)
	return Join(
		Cmplwi(R3, 7),
		If(Greater.Not(), ifClock(realtime|monotonic,
			uptime(), ifClock(realtime, addEpoch(epoch)), Std(R6, 0, R4), Std(R7, 8, R4), Li(R3, 0), succeed)),
		Syscall(number), Blr,
	)
}

func gettimeofday(epoch uint64) Code {
	return Join(
		uptime(), addEpoch(epoch), Li(R8, 1000), Divdu(R7, R7, R8), ifNotNull(R3, Std(R6, 0, R3), Std(R7, 8, R3)),
		Li(R3, 0), ifNotNull(R4, Std(R3, 0, R4)), // the time zone: UTC
		succeed,
	)
}

func time(epoch uint64) Code {
	return Join(uptime(), addEpoch(epoch), ifNotNull(R3, Std(R6, 0, R3)), Addi(R3, R6, 0), succeed)
}

func timebaseFrequency() Code { return Join(Constant(R3, power.TimebaseHz), succeed) }

// sigreturn is the sequence by which gdb recognises a signal frame.
func sigreturn() Code {
	const number = 172
	return Join(Addi(R1, R1, sigframe.PPC64LE.Frame.Gap), Syscall(number))
}
