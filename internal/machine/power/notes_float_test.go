package power

import (
	"strings"

	"github.com/powertm/powertm/internal/machine/power/ieee"
)

// Families of rows, as patterns.
const (
	scalarRows = `f(n?m(add|sub)|add|sub|mul|div|sqrt|re|rsqrte|cfidu?)s?|frsp|fri.|fcti.*|` +
		`xs(n?m(add|sub).|add|sub|mul|div|sqrt|re|rsqrte)[sd]p|xsrsp|xsrdpi.?|xscv.*[^n]|` + quadRows
	quadRows         = `xs(n?m(add|sub)|add|sub|mul|div|sqrt)qp|xsrqp.*`
	vectorRows       = `xv(n?m(add|sub).|add|sub|mul|div|sqrt|re|rsqrte|max|min|cmp..)[sd]p|xvr[sd]pi.?|xvcv.*`
	decimalRows      = `(dadd|dsub|dmul|ddiv|dquai?|drrnd|drint[xn]|dcffix|dctfix|denbcd)q?|dctdp|dctqpq|drsp|drdpq`
	otherDecimalRows = `(dcmp[uo]|dtst(ex|sfi?|dc|dg)|ddedpd|dxex|diex|dsc[lr]i)q?`
	comparisonRows   = `fcmp[uo]|xscmp([uo]|eq|g[te])[dq]p|xs(max|min)[cj]?dp|dcmp[uo]q?`
)

// The right values for the cases excused here are tested in insn_fp_test.go,
// and in packages ieee and decimal.
func init() {
	annotate([]note{
		// Operands.
		{
			rows:     matching(decimalRows, otherDecimalRows),
			reason:   "random bits are seldom telling as decimal numbers",
			word:     evenRegisters,
			operands: decimalOperands,
		},
		{rows: matching(`xs.*qp.*`), reason: "random bits are seldom telling as binary128", operands: quadOperands},
		{rows: "xscvdphp xvcvsphp", reason: "few numbers are within the range of binary16", operands: nearHalfRange},
		{rows: "dtstsf dtstsfq drrnd drrndq diex diexq", reason: "A is a small integer", operands: integerInA},
		{rows: "dcffix dcffixq", reason: "B is an integer", operands: integerInB},
		{rows: "denbcd denbcdq", reason: "B is packed BCD", operands: bcdInB},
		{
			rows:   "lfdp stfdp lfdpx stfdpx",
			reason: "an odd register is an invalid form, and QEMU completes half of an access that faults",
			word:   evenRegisters,
			excuse: func(t *trial) {
				if t.ours.Signal != 0 {
					t.qemu.VSR, t.qemu.Memory = t.before.VSR, t.before.Memory
				}
			},
		},
		{
			rows: matching(`f(add|sub|mul|div|sqrt|madd|msub)|fcti.*|xs(add|sub|mul|div|sqrt|madd.|msub.)dp`),
			reason: "exceptions are enabled only where QEMU follows the ISA, which it does not for singles, vectors " +
				"and decimals; and it traps before it sets CR1",
			operands: enableExceptions,
			excuse: func(t *trial) {
				if t.ours.Signal != 0 && t.before.insn().imm&fpRecords != 0 {
					t.qemu.CR = t.qemu.CR&^cr1 | t.qemu.FPSCR>>4&cr1
				}
			},
		},

		// What the ISA leaves undefined.
		{
			rows:   matching(`fcti.*`),
			reason: "FPRF is undefined, and QEMU sets it after an invalid conversion",
			excuse: statusIf(ieee.FPRF, raises(ieee.VXCVI)),
		},
		{
			rows:   "fctiw fctiwz",
			reason: "the high word is undefined, and QEMU extends the sign except for a NaN",
			excuse: func(t *trial) {
				if in := t.before.insn(); t.operandB().IsNaN() {
					t.ignore(func(s *state) { s.VSR[in.t].Hi = lowWord(s.VSR[in.t].Hi) })
				}
			},
		},
		{
			rows:   matching(`fr(e|sqrte)s?|x[sv]r(e|sqrte)[sd]p`),
			reason: "an estimate leaves XX and FI undefined or alone, and QEMU sets them",
			excuse: statusIf(ieee.Inexact, always),
		},
		{
			rows:     "vexptefp",
			reason:   "QEMU sums a short series, which is good only near zero",
			operands: smallSingles,
			excuse:   excuseLastBits,
		},
		{rows: "vlogefp", reason: "the estimates differ in their last bits", excuse: excuseLastBits},

		// Where QEMU departs from the ISA in the FPSCR.
		{
			rows:   matching(scalarRows, decimalRows),
			reason: "QEMU does not compute FR",
			excuse: statusIf(ieee.FR, always),
		},
		{
			rows:   "fcmpu fcmpo",
			reason: "QEMU clears FR and FI",
			excuse: statusIf(ieee.FR|ieee.FI, func(t *trial) bool { return t.keeps(ieee.FR | ieee.FI) }),
		},
		{
			rows:   matching(vectorRows, `xscmp[uo]dp|xs(max|min)dp`),
			reason: "QEMU clears FR and FI after an invalid operation or a division by zero",
			excuse: statusIf(ieee.FR|ieee.FI, func(t *trial) bool { return t.keeps(ieee.FR|ieee.FI) && raises(ieee.Invalid|ieee.ZX)(t) }),
		},
		{
			rows:   matching(scalarRows),
			reason: "QEMU traps for an invalid operation or a division by zero before it clears FI",
			excuse: statusIf(ieee.FI, func(t *trial) bool { return t.ours.Signal != 0 && raises(ieee.Invalid|ieee.ZX)(t) }),
		},
		{
			rows:   matching(decimalRows),
			reason: "QEMU never clears FI",
			excuse: statusIf(ieee.FI, func(t *trial) bool { return t.before.fpscr()&t.qemu.fpscr()&ieee.FI != 0 }),
		},
		{
			rows:   matching(vectorRows),
			reason: "QEMU loses an underflow if another lane overflows",
			excuse: statusIf(ieee.UX, raises(ieee.OX)),
		},
		{
			rows:   matching(`x[sv]r(e|sqrte)[sd]p`),
			reason: "QEMU does not raise ZX",
			excuse: statusIf(ieee.ZX, raises(ieee.ZX)),
		},
		{
			rows:   matching(scalarRows),
			reason: "QEMU classes a subnormal single as a normal number",
			excuse: statusIf(ieee.ClassSubnormal&^ieee.ClassNormal, func(t *trial) bool {
				class := t.ours.fpscr() & ieee.FPRF
				return t.before.insn().imm&uint64(ieee.Single) != 0 && (class == ieee.ClassSubnormal || class == ieee.ClassNegativeSubnormal)
			}),
		},
		{rows: "fcfids fcfidu fcfidus", reason: "QEMU does not set FPRF", excuse: statusIf(ieee.FPRF, always)},
		{
			rows:   "fcmpo",
			reason: "QEMU sets all of FPRF for a NaN, not just FPCC",
			excuse: statusIf(ieee.FPRF&^ieee.FPCC, raises(ieee.VXVC)),
		},
		{
			rows:   "mtfsb1",
			reason: "QEMU sets neither NI nor, with an exception bit, FX",
			excuse: statusIf(ieee.FX|ieee.NI, func(t *trial) bool { return ieee.FX>>t.before.insn().t&(ieee.Exceptions|ieee.NI) != 0 }),
		},
		{
			rows:   "drrnd drrndq denbcd denbcdq",
			reason: "QEMU sets FEX for an invalid operation that is not enabled",
			excuse: statusIf(ieee.FEX, raises(ieee.Invalid)),
		},

		// Where it departs from the ISA in the result.
		{
			rows:     matching(`fnm(add|sub)s?|x[sv]nm(add|sub)(.[sd]|q)p`),
			reason:   "QEMU negates before it rounds, which is wrong when rounding upward or downward",
			operands: func(_ generator, s *state) { s.FPSCR &^= uint64(ieee.Upward) },
		},
		{
			rows:   matching(`xs(n?m(add|sub).|add|sub|mul|div|sqrt|cv[su]xd)sp`),
			reason: "QEMU rounds twice, first to double precision",
			excuse: func(t *trial) {
				const belowHalfSingle = 1<<28 - 1
				if double, raised := t.recompute(ieee.Single); raised&ieee.XX != 0 && double&belowHalfSingle == 0 {
					t.discard()
				}
			},
		},
		{
			rows:   "xsnmsubqp",
			reason: "QEMU does not round it to odd",
			word:   func(_ generator, word uint32) uint32 { return word &^ fieldRoundToOdd },
		},
		{
			rows:   "xsrqpi xsrqpxp",
			reason: "QEMU aborts on a reserved rounding mode, and when FPSCR chooses it, swaps downward and toward zero",
			word: func(g generator, word uint32) uint32 {
				if word&fieldRMCSecond == 0 {
					word = word&^fieldRMC | pick[uint32](g, 0, fieldRMC)
				}
				return word
			},
			operands: func(_ generator, s *state) { s.FPSCR &^= uint64(ieee.TowardZero) },
		},
		{
			rows:   "xsmaxcdp",
			reason: "of two zeros, QEMU takes the first",
			excuse: discardIf(func(t *trial) bool { return (ieee.Float(t.before.VSR[t.before.insn().a].Hi) | t.operandB()).Abs() == 0 }),
		},
		{
			rows:   "xsmaxjdp xsminjdp",
			reason: "QEMU overlooks a signalling NaN after a quiet one",
			excuse: statusIf(ieee.VXSNAN|ieee.VX, func(t *trial) bool { return ieee.Float(t.before.VSR[t.before.insn().a].Hi).IsNaN() }),
		},
		{
			rows:   "xststdcsp",
			reason: "QEMU matches a subnormal single whatever the mask",
			excuse: discardIf(func(t *trial) bool {
				b := t.operandB()
				return ieee.Single.IsSubnormal(b) && t.before.insn().imm&uint64(ieee.DataSubnormal>>(b>>63)) == 0
			}),
		},
		{rows: "fre fres", reason: "QEMU makes ±0.5 of zero", excuse: discardIf(raises(ieee.ZX))},
		{
			rows:   matching(`xvcv[sd]p[su]x[wd]s`),
			reason: "QEMU lets a NaN spoil the later lanes, and an invalid lane spoil a later NaN",
			excuse: excuseLanesAfterInvalid,
		},
		{
			rows:   "drdpq",
			reason: "QEMU puts the result in the odd register, though GCC reads it from the even one",
			excuse: func(t *trial) {
				pair := t.qemu.VSR[t.before.insn().t:]
				pair[0], pair[1] = pair[1], pair[0]
			},
		},
		{
			rows:   "drsp drdpq",
			reason: "QEMU drops the payload of a special value, and quiets a NaN without VXSNAN",
			excuse: discardIf(func(t *trial) bool { return isDecimalSpecial(t.operandB()) }),
		},
		{
			rows:   "dctdp ddedpd ddedpdq diex diexq dscli dscliq dscri dscriq",
			reason: "QEMU drops the payload of an infinity",
			excuse: discardIf(func(t *trial) bool {
				source, in := t.operandB(), t.before.insn()
				if in.op.name == "dctdp" {
					source <<= 32
				} else if strings.HasPrefix(in.op.name, "dsc") {
					source = ieee.Float(t.before.VSR[in.a].Hi)
				}
				return source.Abs()>>58 == 0b11110
			}),
		},
		{
			rows:   "dscli dscliq dscri dscriq diex diexq",
			reason: "QEMU does not give a special value its preferred encoding",
			excuse: func(t *trial) {
				c, in := &CPU{}, t.before.insn()
				c.VSR = t.qemu.VSR
				if isDecimalSpecial(c.fpr(in.t)) {
					c.dfpMove(in, c.dfp(in, in.t))
					t.qemu.VSR = c.VSR
				}
			},
		},
		{
			rows:   "denbcd denbcdq",
			reason: "QEMU accepts some nibbles that are not digits, and does not set FPRF for the others",
			excuse: discardIf(raises(ieee.VXCVI)),
		},

		// This comes last, because some of the above change what QEMU raised.
		{
			rows:   matching(scalarRows, vectorRows, decimalRows, comparisonRows),
			reason: "QEMU sets FX for any exception, even one whose bit was already set",
			excuse: statusIf(ieee.FX, func(t *trial) bool { return t.keeps(ieee.Exceptions | ieee.FX) }),
		},
	})
}
