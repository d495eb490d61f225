package power

import (
	"math/big"
	"strings"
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
			rows:   "stq stxvd2x stxvw4x stxv stxvx stxvb16x stxvh8x",
			reason: "the ISA lets a store that faults have stored a part; QEMU's do, and ours do not",
			excuse: func(t *trial) {
				if t.ours.Signal == uint64(syscall.SIGSEGV) {
					t.qemu.Memory = t.before.Memory
				}
			},
		},
		{
			rows:   "lq lxvd2x lxvw4x lxv lxvx lxvb16x lxvh8x",
			reason: "QEMU changes the target of a load whose second half faults",
			excuse: func(t *trial) {
				if t.ours.Signal == uint64(syscall.SIGSEGV) {
					t.qemu.GPR, t.qemu.VSR = t.before.GPR, t.before.VSR
				}
			},
		},
		{
			rows:   "lwat ldat stwat stdat",
			reason: "most functions are reserved, and QEMU gets those of TestAtomicsBeyondQEMU wrong",
			word: func(g generator, word uint32) uint32 {
				functions := []uint32{atomicAdd, atomicXor, atomicOr, atomicAnd}
				name := Mnemonic(word)
				if name[0] == 'l' {
					functions = append(functions, atomicSwap, atomicSwapIfUnequal)
				}
				if strings.HasSuffix(name, "dat") {
					functions = append(functions, atomicMaxUnsigned, atomicMaxSigned, atomicMinUnsigned, atomicMinSigned)
				}
				return word&^fieldB | pick(g, functions...)<<11
			},
			operands: func(g generator, s *state) {
				in, value := s.insn(), isa.Splat(uint32(g.integer(32)))
				for i := range s.Memory {
					s.Memory[i] = pick(g, s.Memory[i], value)
				}
				if next := (in.t + 1) & 31; next != in.a && g.oneIn(4) {
					s.GPR[next] = value.Lo
				}
				s.GPR[in.a] &^= pick[uint64](g, 0, 3, 7, 7)
			},
		},
		{
			rows:   "or",
			reason: "QEMU ignores the hint for the lowest priority",
			excuse: discardIf(func(t *trial) bool { return t.before.Word == encode("or", 31, 31, 31) }),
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
			rows:   "mfspr",
			reason: "QEMU's POWER9 is revision 2.0",
			excuse: func(t *trial) {
				if in := t.before.insn(); isa.SPRIn(in.word) == isa.SPRPVR {
					t.ignore(func(s *state) { s.GPR[in.t] &^= 0xff })
				}
			},
		},
		{
			rows:   "mtspr",
			reason: "QEMU lets a program write any value to PPR, keeps the upper half of VRSAVE, and drops two reserved bits of XER",
			excuse: func(t *trial) {
				switch isa.SPRIn(t.before.Word) {
				case isa.SPRXER:
					t.ours.XER &^= (xerOV32 | xerCA32) &^ t.qemu.XER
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
			rows:     matching(`bcd.*`),
			reason:   "random operands are seldom decimal",
			operands: packedDecimalOperands,
		},
		{
			rows:   matching(`bcd(c.*|s|sr|setsgn|us|u?trunc)\.`),
			reason: "the result is undefined for an invalid operand, and if a quadword has too many digits",
			excuse: func(t *trial) {
				in := t.before.insn()
				if cr6 := CRField(t.ours.CR >> 4 & 15); cr6 == SO || cr6&SO != 0 && in.op.name == "bcdcfsq." {
					t.ignore(func(s *state) { s.VSR[in.t] = Vector{} })
				}
			},
		},
		{
			rows:   "vextractuh vextractuw vextractd vinserth vinsertw vinsertd xxextractuw xxinsertw",
			reason: "the result is undefined for an element that runs off the end",
			word: func(_ generator, word uint32) uint32 {
				return word&^(15<<16) | min(word>>16&15, lastElementAt(Mnemonic(word)))<<16
			},
		},
		{
			rows:   "vextuhlx vextuwlx vextuhrx vextuwrx",
			reason: "the same, with the index in RA",
			excuse: discardIf(func(t *trial) bool {
				in := t.before.insn()
				return uint32(t.before.GPR[in.a]&15) > lastElementAt(in.op.name[:len("vextuh")])
			}),
		},
		{
			rows:   "bcdcpsgn. bcdsetsgn. bcdctsq.",
			reason: "QEMU writes the target before it has done with B",
			excuse: discardIf(func(t *trial) bool { return t.before.insn().t == t.before.insn().b }),
		},
		{
			rows:   "bcdtrunc. bcdutrunc.",
			reason: "QEMU takes the length to be signed",
			excuse: discardIf(func(t *trial) bool { return int16(t.before.VSR[t.before.insn().a].Hi+1) <= 0 }),
		},
		{
			rows:   "bcdus.",
			reason: "QEMU takes the last digit of the result for a sign, and lets zero overflow",
			excuse: func(t *trial) {
				if t.ours.CR>>4&uint64(GT|EQ) != 0 {
					t.ignore(func(s *state) { s.CR &^= uint64(LT|GT|EQ) << 4 })
				}
				if t.before.VSR[t.before.insn().b] == (Vector{}) {
					t.qemu.CR &^= uint64(SO) << 4
				}
			},
		},
		{rows: "bcds. bcdsr. bcdus. bcdtrunc. bcdutrunc.", reason: "A is a count, and B may be unsigned", operands: digitCountOperands},
		{rows: "bcdcfn. bcdcfz. bcdcfsq.", reason: "B is in another format", operands: unpackedOperand},
		{
			rows:   "lxvl lxvll stxvl stxvll",
			reason: "RB is a length, and a store that faults may have stored any part",
			excuse: func(t *trial) {
				if t.ours.Signal != 0 {
					t.qemu.Memory = t.ours.Memory
				}
			},
			operands: func(g generator, s *state) {
				in := s.insn()
				s.GPR[in.a] = windowAddr + windowSize - g.Uint64N(pick[uint64](g, 20, windowSize))
				s.GPR[in.b] = g.Uint64N(20)<<56 | g.Uint64()>>8
			},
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
		{rows: "sc scv mftb darn", reason: "the result is not the processor's", testedBy: TestSystemInstructions},
		{rows: "wait icbt", reason: "QEMU's POWER8 lacks them", testedBy: TestSystemInstructions},
		{rows: "wait3.0 cpabort", reason: "they change nothing, and QEMU's wait never ends", testedBy: TestSystemInstructions},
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
		t.qemu.XER |= XER{SO: 1, OV: 1}.Word() | t.ours.XER&xerOV32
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

func digitCountOperands(g generator, s *state) {
	in := s.insn()
	if strings.HasPrefix(in.op.name, "bcdu") && !g.oneIn(8) {
		s.VSR[in.b].Lo = s.VSR[in.b].Lo&^15 | g.Uint64N(10)
	}
	if in.a != in.b {
		s.VSR[in.a].Hi = pick(g, g.Uint64N(35), g.Uint64N(35), -g.Uint64N(35), g.integer(16))
	}
}

// unpackedOperand converts B to the format that the instruction converts from.
func unpackedOperand(g generator, s *state) {
	in, c := s.insn(), &CPU{}
	c.VSR, in.t = s.VSR, in.b
	row(strings.Replace(in.op.name, "cf", "ct", 1)).exec(c, in)
	if s.VSR[in.b] = c.VSR[in.b]; g.oneIn(3) {
		s.VSR[in.b] = s.VSR[in.b].Xor(Vector{Lo: 1}.ShiftedLeft(pick(g, g.Uint64N(8), g.Uint64N(128))))
	}
}

// lastElementAt returns the last byte at which an element can start. The name ends with its size.
func lastElementAt(name string) uint32 {
	return map[byte]uint32{'h': 14, 'w': 12, 'd': 8}[name[len(name)-1]]
}
