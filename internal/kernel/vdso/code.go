package vdso

import (
	"slices"

	"github.com/powertm/powertm/internal/power"
	"github.com/powertm/powertm/internal/sigframe"
)

// Registers and condition bits, by their numbers in an instruction.
const (
	r0, r1, r3, r4, r5, r6, r7, r8 = 0, 1, 3, 4, 5, 6, 7, 8

	crGT, crEQ, crSO = 1, 2, 3
)

func dForm(op, t, a uint32, imm int32) uint32 { return op<<26 | t<<21 | a<<16 | uint32(imm)&0xffff }
func xForm(op, t, a, b, xo uint32) uint32     { return op<<26 | t<<21 | a<<16 | b<<11 | xo<<1 }

func li(t uint32, value int32) uint32         { return dForm(14, t, 0, value) }
func std(s uint32, at int32, a uint32) uint32 { return dForm(62, s, a, at) }
func add(t, a, b uint32) uint32               { return xForm(31, t, a, b, 266) }
func divdu(t, a, b uint32) uint32             { return xForm(31, t, a, b, 457) }
func cmpdi(a uint32, value int32) uint32      { return dForm(11, 1, a, value) }

// skipIf jumps over n instructions if a bit of CR0 is set.
func skipIf(bit uint32, n int) uint32 { return dForm(16, 12, bit, int32(4*(n+1))) }

// constant loads an unsigned 32-bit value.
func constant(t, value uint32) []uint32 {
	return []uint32{li(t, 0), dForm(25, t, t, int32(value>>16)), dForm(24, t, t, int32(value&0xffff))}
}

const (
	nop = 0x60000000
	sc  = 0x44000002
	blr = 0x4e800020
)

// succeed returns r3 as a system call would, with CR0.SO clear.
var succeed = []uint32{xForm(19, crSO, crSO, crSO, 193), blr}

// The time base ticks 64 times in 125 ns, and the kernel moves it on by 64 at a time.
const (
	ticksPerStep       = 64
	nanosecondsPerStep = 1_000_000_000 * ticksPerStep / power.TimebaseHz
)

// uptime leaves the seconds since boot in r6, and the nanoseconds in r7.
func uptime() []uint32 {
	const timebase = 268
	return slices.Concat(
		[]uint32{xForm(31, r7, timebase&31, timebase>>5, 339), li(r8, ticksPerStep), divdu(r7, r7, r8), dForm(7, r7, r7, nanosecondsPerStep)},
		constant(r8, 1_000_000_000),
		[]uint32{divdu(r6, r7, r8), xForm(31, r8, r6, r8, 233), xForm(31, r7, r8, r7, 40)},
	)
}

// unixTime is like uptime, with the seconds since 1970.
func unixTime(epoch uint32) []uint32 {
	return slices.Concat(uptime(), constant(r8, epoch), []uint32{add(r6, r6, r8)})
}

// testClock sets EQ unless the bit for the clock in r3 is set in clocks.
func testClock(clocks int32) []uint32 {
	return []uint32{li(r5, clocks), xForm(31, r5, r5, r3, 536), dForm(28, r5, r5, 1)}
}

func clockGettime(epoch uint32) []uint32 {
	const (
		realtime  = 1<<0 | 1<<5
		monotonic = 1<<1 | 1<<4 | 1<<6 | 1<<7
		number    = 246
	)
	addEpoch := slices.Concat(constant(r8, epoch), []uint32{add(r6, r6, r8)})
	fast := slices.Concat(
		uptime(),
		testClock(realtime), []uint32{skipIf(crEQ, len(addEpoch))}, addEpoch,
		[]uint32{std(r6, 0, r4), std(r7, 8, r4), li(r3, 0)}, succeed,
	)
	known := slices.Concat(testClock(realtime|monotonic), []uint32{skipIf(crEQ, len(fast))}, fast)
	return slices.Concat([]uint32{dForm(10, 0, r3, 7), skipIf(crGT, len(known))}, known, []uint32{li(r0, number), sc, blr})
}

func gettimeofday(epoch uint32) []uint32 {
	return slices.Concat(
		unixTime(epoch),
		[]uint32{li(r8, 1000), divdu(r7, r7, r8), cmpdi(r3, 0), skipIf(crEQ, 2), std(r6, 0, r3), std(r7, 8, r3)},
		[]uint32{li(r3, 0), cmpdi(r4, 0), skipIf(crEQ, 1), std(r3, 0, r4)}, // the time zone: UTC
		succeed,
	)
}

func time(epoch uint32) []uint32 {
	return slices.Concat(unixTime(epoch), []uint32{cmpdi(r3, 0), skipIf(crEQ, 1), std(r6, 0, r3), dForm(14, r3, r6, 0)}, succeed)
}

func timebaseFrequency() []uint32 { return slices.Concat(constant(r3, power.TimebaseHz), succeed) }

// sigreturn is the sequence by which gdb recognises a signal frame.
func sigreturn() []uint32 {
	const number = 172
	return []uint32{dForm(14, r1, r1, int32(sigframe.PPC64LE.Frame.Gap)), li(r0, number), sc}
}
