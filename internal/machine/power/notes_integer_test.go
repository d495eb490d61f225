package power

import (
	"math/big"
	"syscall"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

func init() {
	annotate([]note{
		{
			rows:   "divde",
			reason: "QEMU misses an overflow if the quotient's magnitude fits in 64 bits but its sign does not",
			excuse: excuseQuotientOverflow,
		},
		{
			rows:     "stbcx. sthcx. stwcx. stdcx. stqcx.",
			reason:   "a store-conditional needs a reservation to succeed, and without one QEMU does not check its address",
			operands: reserveFirst,
			excuse: func(t *trial) {
				if t.before.Setup == nop && t.ours.Signal != 0 && t.qemu.Signal == 0 {
					t.discard()
				}
			},
		},
		{
			rows:   "stqcx.",
			reason: "QEMU's fails even straight after an lqarx; TestQuadwordReservation covers success",
			excuse: func(t *trial) {
				if t.before.Setup != nop && t.ours.CR^t.qemu.CR == uint64(EQ)<<28 && t.ours.CR > t.qemu.CR {
					t.discard()
				}
			},
		},
		{
			rows:   "stq stxvd2x stxvw4x",
			reason: "the ISA lets a store that faults have stored a part; QEMU's do, and ours do not",
			excuse: func(t *trial) {
				if t.ours.Signal == uint64(syscall.SIGSEGV) {
					t.qemu.Memory = t.before.Memory
				}
			},
		},
		{
			rows:   "lq lxvd2x lxvw4x",
			reason: "QEMU changes the target of a load whose second half faults",
			excuse: func(t *trial) {
				if t.ours.Signal == uint64(syscall.SIGSEGV) {
					t.qemu.GPR, t.qemu.VSR = t.before.GPR, t.before.VSR
				}
			},
		},
		{
			rows:   "bcctr",
			reason: "a form that decrements CTR is invalid",
			word:   func(_ generator, word uint32) uint32 { return word | isa.BOIgnoreCTR<<21 },
		},
		{
			rows:   "mfocrf mtocrf",
			reason: "the result is undefined unless exactly one field is named",
			word:   func(g generator, word uint32) uint32 { return word&^fieldFXM | 1<<(12+g.IntN(8)) },
		},
		{
			rows:   "mfspr mtspr",
			reason: "few numbers are registers, and QEMU has no DSCR or PPR32 and lets a program use the performance monitor",
			word: func(g generator, word uint32) uint32 {
				const sprSRR0, sprNone = 26, 0
				return withSPR(word, pick(g, isa.SPRXER, isa.SPRXER, isa.SPRLR, isa.SPRCTR, isa.SPRVRSAVE, isa.SPRTAR, isa.SPRPPR, isa.SPRPVR, sprSRR0, sprNone))
			},
		},
		{
			rows:   "mtspr",
			reason: "QEMU lets a program write any value to PPR, keeps the upper half of VRSAVE, and drops two reserved bits of XER",
			excuse: func(t *trial) {
				switch isa.SPRIn(t.before.Word) {
				case isa.SPRXER:
					t.ours.XER &^= 3 << 18
				case isa.SPRPPR:
					t.ignore(func(s *state) { s.PPR = 0 })
				case isa.SPRVRSAVE:
					t.qemu.VRSAVE = lowWord(t.qemu.VRSAVE)
				}
			},
		},
		{
			rows:   "dst dstst",
			reason: "RA = 0 is an invalid form",
			word:   func(_ generator, word uint32) uint32 { return word | 1<<16 },
		},
		{
			rows:     "bcdadd. bcdsub.",
			reason:   "random operands are seldom decimal",
			operands: packedDecimalOperands,
		},
		{
			rows:   "bcdadd. bcdsub.",
			reason: "QEMU gives the sum of two zeros a sign, and can take an operand with a bad digit for zero",
			excuse: func(t *trial) {
				switch ours, qemu := CRField(t.ours.CR>>4&15), CRField(t.qemu.CR>>4&15); {
				case ours == EQ && qemu&EQ != 0:
					t.qemu.CR &^= uint64(LT|GT) << 4
					if target := t.before.insn().t; t.qemu.VSR[target] == (Vector{Lo: 0xd}) {
						t.qemu.VSR[target] = t.ours.VSR[target]
					}
				case ours == SO && qemu == EQ:
					t.discard()
				}
			},
		},

		{rows: "lmw stmw lswi lswx stswi stswx", reason: "Linux emulates them, and QEMU aborts", testedBy: TestAssistedAccesses},
		{rows: "sc mftb", reason: "the result is not the processor's", testedBy: TestSystemInstructions},
		{rows: "wait icbt", reason: "QEMU's POWER8 lacks them", testedBy: TestSystemInstructions},
		{rows: "mfmsr mtmsr mtmsrd rfid", reason: "they never complete", testedBy: TestSystemInstructions},
	})
}

func withSPR(word uint32, n isa.SPR) uint32 {
	return word&^(fieldA|fieldB) | uint32(n&31)<<16 | uint32(n>>5)<<11
}

func excuseQuotientOverflow(t *trial) {
	in := t.before.insn()
	dividend, divisor := big.NewInt(int64(t.before.GPR[in.a])), big.NewInt(int64(t.before.GPR[in.b]))
	if divisor.Sign() == 0 || dividend.Quo(dividend.Lsh(dividend, 64), divisor).IsInt64() {
		return
	}
	if in.word&isa.FieldOE != 0 {
		t.qemu.XER |= XER{SO: 1, OV: 1}.Word()
	}
	t.ignore(func(s *state) { s.GPR[in.t], s.CR = 0, s.CR&^(15<<28) })
}

// reserveFirst mostly puts the matching load-and-reserve before the store.
func reserveFirst(g generator, s *state) {
	if g.oneIn(4) {
		return
	}
	in := s.insn()
	target := uint8(2)
	for target == in.a&^1 || target == in.b&^1 || target == in.t&^1 {
		target += 2
	}
	s.Setup = row("l"+in.op.name[2:3]+"arx").bits | uint32(target)<<21 | s.Word&(fieldA|fieldB)
}

func packedDecimalOperands(g generator, s *state) {
	in := s.insn()
	for _, r := range [...]uint8{in.a, in.b} {
		v, nines := Vector{}, g.oneIn(4)
		for range pick(g, 0, 1, 16, bcdDigits, bcdDigits) {
			digit := g.Uint64N(10)
			if nines {
				digit = 9
			}
			v = v.Xor(Vector{Lo: digit}).ShiftedLeft(4)
		}
		v.Lo |= 9 + g.Uint64N(7) // 9 is no sign
		if g.oneIn(16) {
			v.Lo |= 0xa0
		}
		s.VSR[r] = v
	}
}
