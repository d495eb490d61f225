package power

import (
	"math"
	"math/big"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/decimal"
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// The tests here cover what notes_float_test.go keeps from QEMU's judgement.

func doubles(hi, lo float64) Vector {
	return Vector{Hi: math.Float64bits(hi), Lo: math.Float64bits(lo)}
}
func double(x float64) Vector { return doubles(x, 0) }

func longDecimal(coefficient int64, exponent int) Vector {
	n := decimal.FromInt(coefficient)
	n.Exponent = exponent
	return Vector{Hi: decimal.Long.Encode(n).Lo}
}

// onRegisters encodes a row with its target in register 2 and its operands in 4, 6 and 8.
func onRegisters(name string) uint32 {
	d := row(name)
	return d.bits | (2<<21|4<<16|6<<11|8<<6)&d.form.operands
}

func TestFloatingPointBeyondQEMU(t *testing.T) {
	const (
		fx, trapped = ieee.FX, ieee.FX | ieee.FEX
		inexact, up = ieee.Inexact, ieee.Inexact | ieee.FR
		rounding    = ieee.FR | ieee.FI
		normal      = ieee.ClassNormal
		invalid     = ieee.FX | ieee.VX
		upward      = ieee.Status(ieee.Upward)
		huge        = math.MaxFloat64
	)
	var (
		untouched  = Vector{Lo: 1, Hi: 2}
		nan, inf   = ieee.DefaultNaN.Host(), math.Inf(1)
		signalling = Vector{Hi: 0x7ff0000000000001}
	)
	for _, test := range []struct {
		row, what string
		before    ieee.Status
		a, b, c   Vector
		want      Vector
		after     ieee.Status
	}{
		{row: "fdiv", what: "sets FR", a: double(1), b: double(10), want: double(0.1), after: fx | up | normal},
		{row: "fdiv", what: "clears FR and leaves FX", before: up, a: double(1), b: double(3), want: double(1.0 / 3), after: inexact | normal},
		{row: "fdiv", what: "is suppressed", before: ieee.ZE | rounding, a: double(1), want: untouched, after: trapped | ieee.ZE | ieee.ZX},
		{row: "fmuls", what: "gives a subnormal single", a: double(0x1p-100), c: double(0x1p-40), want: double(0x1p-140), after: ieee.ClassSubnormal},
		{row: "fmuls", what: "scales an underflow", before: ieee.UE, a: double(0x1p-100), c: double(0x1p-40), want: double(0x1p52), after: trapped | ieee.UE | ieee.UX | normal},
		{row: "frsp", what: "scales an overflow", before: ieee.OE, b: double(0x1p200), want: double(0x1p8), after: trapped | ieee.OE | ieee.OX | normal},
		{row: "fnmadd", what: "rounds before it negates", before: upward, a: double(1), c: double(1), b: double(0x1p-60), want: double(-1 - 0x1p-52), after: upward | fx | up | ieee.ClassNegativeNormal},
		{row: "xsaddsp", what: "rounds once", a: double(1 + 0x1p-24), b: double(0x1p-60), want: double(1 + 0x1p-23), after: fx | up | normal},
		{row: "xscvuxdsp", what: "rounds once", b: Vector{Hi: 0xcd0093_7fffffff}, want: double(0xcd0093p32), after: fx | inexact | normal},
		{row: "fre", what: "divides by zero", want: double(inf), after: fx | ieee.ZX | ieee.ClassInfinity},
		{row: "fre", what: "is never inexact", b: double(3), want: double(1.0 / 3), after: normal},
		{row: "xvrsqrtedp", what: "divides by zero", b: doubles(4, 0), want: doubles(0.5, inf), after: fx | ieee.ZX},
		{row: "fcfidu", what: "sets FPRF", b: Vector{Hi: math.MaxUint64}, want: double(0x1p64), after: fx | up | normal},
		{row: "fcmpo", what: "leaves FR, FI and C", before: rounding, a: double(nan), want: untouched, after: invalid | ieee.VXVC | rounding | 1<<ieee.FPRFShift},
		{row: "fcmpo", what: "has no VXVC if VXSNAN is enabled", before: ieee.VE, a: signalling, want: untouched, after: trapped | invalid | ieee.VE | ieee.VXSNAN | 1<<ieee.FPRFShift},
		{row: "xsmaxdp", what: "is suppressed", before: ieee.VE, a: signalling, want: untouched, after: trapped | invalid | ieee.VE | ieee.VXSNAN},

		{row: "xvmuldp", what: "reports every lane", a: doubles(huge, 0x1p-1000), b: doubles(2, 0x1p-1000), want: doubles(inf, 0), after: fx | ieee.OX | ieee.UX | ieee.XX},
		{row: "xvmuldp", what: "is suppressed by any lane", before: ieee.OE, a: doubles(1, huge), b: doubles(1, 2), want: untouched, after: trapped | ieee.OE | ieee.OX},
		{row: "xvdivdp", what: "leaves FR and FI", before: rounding, a: doubles(1, 0), b: doubles(2, 0), want: doubles(0.5, nan), after: invalid | ieee.VXZDZ | rounding},
		{row: "xvcvdpsxds", what: "converts a number after a NaN", b: doubles(nan, 7), want: Vector{Hi: 1 << 63, Lo: 7}, after: invalid | ieee.VXCVI},
		{row: "xvcvdpuxds", what: "converts a NaN after an infinity", b: doubles(inf, nan), want: Vector{Hi: math.MaxUint64}, after: invalid | ieee.VXCVI},

		{row: "xsmaxcdp", what: "takes the second of two zeros", a: Vector{Hi: 1 << 63}},
		{row: "xsminjdp", what: "sees a signalling NaN after a quiet one", a: double(nan), b: signalling, want: double(nan), after: invalid | ieee.VXSNAN},

		{row: "ddiv", what: "sets FR", a: longDecimal(2, 0), b: longDecimal(3, 0), want: longDecimal(6666666666666667, -16), after: fx | up | normal},
		{row: "dadd", what: "clears FR and FI", before: up, a: longDecimal(1, 0), b: longDecimal(5, -1), want: longDecimal(15, -1), after: ieee.XX | normal},
		{row: "ddiv", what: "is suppressed", before: ieee.ZE, a: longDecimal(1, 0), b: longDecimal(0, 0), want: untouched, after: trapped | ieee.ZE | ieee.ZX},
		{row: "dmul", what: "wraps an overflow", before: ieee.OE, a: longDecimal(2, 300), b: longDecimal(3, 300), want: longDecimal(6, 600-576), after: trapped | ieee.OE | ieee.OX | normal},
		{row: "dmul", what: "wraps an underflow", before: ieee.UE, a: longDecimal(2, -300), b: longDecimal(3, -300), want: longDecimal(6, 576-600), after: trapped | ieee.UE | ieee.UX | normal},
		{row: "drsp", what: "wraps in the long format", before: ieee.OE, b: longDecimal(1, 200), want: longDecimal(1, 200-192), after: trapped | ieee.OE | ieee.OX | normal},
		{row: "drsp", what: "passes a signalling NaN", b: Vector{Hi: 0x7e<<56 | 5}, want: Vector{Hi: 0x7e<<24 | 5}, after: ieee.ClassSignallingNaN},
		{row: "drdpq", what: "quiets a signalling NaN", b: Vector{Hi: 0x7e << 56}, want: Vector{Hi: 0x7c << 56}, after: invalid | ieee.VXSNAN | ieee.ClassNaN},
		{row: "dctdp", what: "passes an infinity's payload", b: Vector{Hi: 0x78<<24 | 5}, want: Vector{Hi: 0x78<<56 | 5}, after: ieee.ClassInfinity},
		{row: "denbcd", what: "refuses a bad digit", b: Vector{Hi: 0x1a1}, want: Vector{Hi: 0x7c << 56}, after: invalid | ieee.VXCVI | ieee.ClassNaN},
	} {
		t.Run(test.row+" "+test.what, func(t *testing.T) {
			r := newRig(t)
			for _, mode := range []htm.MSR{htm.MSRFE0 | htm.MSRFE1, htm.MSRFE1, 0} {
				r.MSR = r.MSR&^(htm.MSRFE0|htm.MSRFE1) | mode
				r.VSR[2], r.VSR[4], r.VSR[6], r.VSR[8], r.FPSCR = untouched, test.a, test.b, test.c, uint64(test.before)
				trap := r.step(onRegisters(test.row))
				if r.VSR[2] != test.want || r.fpscr() != test.after {
					t.Errorf("got %x with FPSCR %08x, want %x with %08x", r.VSR[2], r.FPSCR, test.want, test.after)
				}
				if want := mode != 0 && test.after&ieee.FEX != 0; (trap.Kind == FloatingPoint) != want || want && r.PC != slotAddr {
					t.Errorf("MSR %v: trap %+v", mode, trap)
				}
			}
		})
	}
}

func TestSettingAnFPSCRBit(t *testing.T) {
	r := newRig(t)
	for bit, want := range map[uint32]ieee.Status{1: 0, 2: 0, 3: ieee.FX | ieee.OX, 21: ieee.FX | ieee.VX | ieee.VXSOFT, 29: ieee.NI} {
		r.FPSCR = 0
		if r.step(encode("mtfsb1", bit, 0, 0) | isa.FieldRc); r.fpscr() != want || r.CR[1] != CRField(want>>28) {
			t.Errorf("mtfsb1. %d: FPSCR %08x and CR1 %x, want FPSCR %08x", bit, r.FPSCR, r.CR[1], want)
		}
	}
}

// QEMU judges the plain multiply-adds in all rounding modes.
func TestNegatedMultiplyAddsNegateLast(t *testing.T) {
	for name := range strings.FieldsSeq(matching(`fnm(add|sub)s?|x[sv]nm(add|sub).[sd]p`)) {
		g := newGenerator(name)
		run := func(name string, c CPU) (Vector, ieee.Status) {
			var in insn
			decode(&in, onRegisters(name))
			in.exec(&c, &in)
			return c.VSR[2], c.fpscr() &^ ieee.FPRF
		}
		for range cases(64) {
			var c CPU
			vector := g.vectors()
			c.VSR[2], c.VSR[4], c.VSR[6], c.VSR[8], c.FPSCR = vector(), vector(), vector(), vector(), g.Uint64N(4)
			want, wantStatus := run(strings.Replace(name, "nm", "m", 1), c)
			switch {
			case name[1] != 'v':
				want.Hi = uint64(ieee.Float(want.Hi).Negated())
			case strings.HasSuffix(name, "dp"):
				want = zip(want, want, func(x, _ uint64) uint64 { return uint64(ieee.Float(x).Negated()) })
			default:
				want = zip(want, want, func(x, _ uint32) uint32 { return ieee.Widen(x).Negated().Narrow() })
			}
			if got, status := run(name, c); got != want || status != wantStatus {
				t.Fatalf("%s of %x in mode %d: got %x with %x, want %x with %x", name, c.VSR[2:9], c.FPSCR, got, status, want, wantStatus)
			}
		}
	}
}

func TestPowerOfTwoEstimate(t *testing.T) {
	r := newRig(t)
	r.VSCR = 0
	root, _ := new(big.Float).Sqrt(big.NewFloat(2)).Float64()
	for x, want := range map[float64]float64{
		math.Inf(-1): 0, -200: 0, -140: 0x1p-140, -100.5: 0x1p-101 * root, 0: 1, 127.5: 0x1p127 * root, 128: math.Inf(1),
	} {
		r.VSR[firstVR+6] = isa.Splat(math.Float32bits(float32(x)))
		if r.step(onRegisters("vexptefp")); r.VSR[firstVR+2] != isa.Splat(math.Float32bits(float32(want))) {
			t.Errorf("2^%g is %x, want %g", x, r.VSR[firstVR+2], want)
		}
	}
}

func TestPOWER9VectorsBeyondQEMU(t *testing.T) {
	const one, two, half, sign = 0x3fff << 48, 0x4000 << 48, 0x3ffe << 48, 1 << 63
	tiny := Vector{Hi: 0x3f00 << 48}
	for _, test := range []struct {
		row, what     string
		options       uint32
		rounding      ieee.Mode
		t, a, b, want Vector
		cr            CRField // field 6
	}{
		{row: "xsnmaddqp", what: "rounds before it negates", rounding: ieee.Upward, t: tiny, a: Vector{Hi: one}, b: Vector{Hi: one}, want: Vector{Hi: sign | one, Lo: 1}},
		{row: "xsnmsubqp", what: "rounds to odd", options: fieldRoundToOdd, t: tiny, a: Vector{Hi: one}, b: Vector{Hi: sign | one}, want: Vector{Hi: one, Lo: 1}},
		{row: "xsrqpi", what: "rounds toward zero", options: fieldRMC, rounding: ieee.TowardZero, b: Vector{Hi: sign | half}, want: Vector{Hi: sign}},
		{row: "xsrqpi", what: "rounds downward", options: fieldRMC, rounding: ieee.Downward, b: Vector{Hi: sign | half}, want: Vector{Hi: sign | one}},
		{row: "xsrqpxp", what: "rounds toward zero", options: fieldRMC, rounding: ieee.TowardZero, b: Vector{Hi: sign | two, Lo: 1}, want: Vector{Hi: sign | two}},
		{row: "bcdus.", what: "has no sign", a: Vector{Hi: 1}, b: Vector{Lo: 0x79}, want: Vector{Lo: 0x790}, cr: GT},
		{row: "bcdus.", what: "loses no digit of zero", a: Vector{Hi: 33}, cr: EQ},
		{row: "bcdtrunc.", what: "has an unsigned length", a: Vector{Hi: 0xffff}, b: Vector{Lo: 0x12d}, want: Vector{Lo: 0x12d}, cr: LT},
	} {
		r := newRig(t)
		r.VSR[firstVR+2], r.VSR[firstVR+4], r.VSR[firstVR+6], r.FPSCR = test.t, test.a, test.b, uint64(test.rounding)
		if r.step(onRegisters(test.row) | test.options); r.VSR[firstVR+2] != test.want || r.CR[6] != test.cr {
			t.Errorf("%s %s: got %x and CR6 %04b, want %x and %04b", test.row, test.what, r.VSR[firstVR+2], r.CR[6], test.want, test.cr)
		}
	}
}

func TestClassOfASubnormalSingle(t *testing.T) {
	r := newRig(t)
	r.VSR[6] = double(-0x1p-140)
	for mask, want := range map[ieee.DataClass]CRField{ieee.DataSubnormal: LT, ieee.DataSubnormal >> 1: LT | EQ} {
		if r.step(encode("xststdcsp", 0, uint32(mask), 6)); r.CR[0] != want {
			t.Errorf("mask %#x gives %04b, want %04b", mask, r.CR[0], want)
		}
	}
}
