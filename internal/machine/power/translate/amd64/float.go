//go:build amd64

package amd64

import (
	"math"
	"sync"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// While plainFloat holds, the host's result is POWER's and raises nothing new,
// provided that it is a normal number or an exact zero. Any other result is
// thrown away, and the instruction interpreted.

// A floatShape is the type of an instruction's operands.
type floatShape struct {
	lane   x86.Size // Dword for single precision
	scalar bool     // if so, the VSR holds it as a double
}

var (
	scalarDouble, scalarSingle = floatShape{x86.Qword, true}, floatShape{x86.Dword, true}
	vectorDouble, vectorSingle = floatShape{x86.Qword, false}, floatShape{x86.Dword, false}
)

func (s floatShape) choose(single, double x86.VectorOp) x86.VectorOp {
	if s.lane == x86.Dword {
		return single
	}
	return double
}

// The places of the operands that an fpOperation calls a, b and c. They go in
// x1, x2 and x3.
const (
	operandA = iota
	operandB
	operandC
)

func operandVSR(in *isa.Insn, operand int) uint8 { return [...]uint8{in.A, in.B, in.C}[operand] }
func operandXMM(operand int) x86.XMM             { return x1 + x86.XMM(operand) }

// A hostFloat is an arithmetic operation as the host does it.
type hostFloat struct {
	single, double x86.VectorOp
	operands       []int
	// A zero result is exact if one of these operands is zero, or if there are none.
	factors []int
	negated bool
}

func (op hostFloat) fused() bool { return len(op.operands) == 3 }

// roundingEmitters are the ones that need plainFloat.
var roundingEmitters = sync.OnceValue(func() map[string]emitter {
	ab, ac, abc := []int{operandA, operandB}, []int{operandA, operandC}, []int{operandA, operandB, operandC}
	table := map[string]emitter{
		"frsp": emitRoundToSingle, "xsrsp": emitRoundToSingle,
		"fcfid": fromInteger(scalarDouble, true), "fcfidu": fromInteger(scalarDouble, false),
		"fcfids": fromInteger(scalarSingle, true), "fcfidus": fromInteger(scalarSingle, false),
		"xscvsxddp": fromInteger(scalarDouble, true), "xscvuxddp": fromInteger(scalarDouble, false),
		"xscvsxdsp": fromInteger(scalarSingle, true), "xscvuxdsp": fromInteger(scalarSingle, false),
		"xvcvsxwsp": inX0(func(t *translator, in *isa.Insn) { t.Load(x86.CVTDQ2PS, x0, t.vsr(in.B)) }),

		"fctidz": truncate(-0x1p63, 0x1p63, false), "xscvdpsxds": truncate(-0x1p63, 0x1p63, false),
		"fctiduz": truncate(-1, 0x1p63, false), "xscvdpuxds": truncate(-1, 0x1p63, false),
		"fctiwz": truncate(-0x1p31, 0x1p31, false), "xscvdpsxws": truncate(-0x1p31, 0x1p31, true),
		"fctiwuz": truncate(-1, 0x1p32, false), "xscvdpuxws": truncate(-1, 0x1p32, true),

		"frim": toIntegral(x86.RoundDown), "frip": toIntegral(x86.RoundUp), "friz": toIntegral(x86.RoundToZero),
		"xsrdpim": toIntegral(x86.RoundDown), "xsrdpip": toIntegral(x86.RoundUp), "xsrdpiz": toIntegral(x86.RoundToZero),
	}
	for name, op := range map[string]hostFloat{
		"add":   {x86.ADDPS, x86.ADDPD, ab, nil, false},
		"sub":   {x86.SUBPS, x86.SUBPD, ab, nil, false},
		"mul":   {x86.MULPS, x86.MULPD, ac, ac, false},
		"div":   {x86.DIVPS, x86.DIVPD, ab, []int{operandA}, false},
		"sqrt":  {x86.SQRTPS, x86.SQRTPD, []int{operandB}, nil, false},
		"madd":  {x86.FMADD231PS, x86.FMADD231PD, abc, ac, false},
		"msub":  {x86.FMSUB231PS, x86.FMSUB231PD, abc, ac, false},
		"nmadd": {x86.FMADD231PS, x86.FMADD231PD, abc, ac, true},
		"nmsub": {x86.FMSUB231PS, x86.FMSUB231PD, abc, ac, true},
	} {
		table["f"+name], table["f"+name+"s"] = op.emitter(scalarDouble), op.emitter(scalarSingle)
		names := []string{name}
		if op.fused() {
			names = []string{name + "a", name + "m"}
		}
		for _, name := range names {
			table["xs"+name+"dp"], table["xs"+name+"sp"] = op.emitter(scalarDouble), op.emitter(scalarSingle)
			table["xv"+name+"dp"], table["xv"+name+"sp"] = op.emitter(vectorDouble), op.emitter(vectorSingle)
		}
	}
	return table
})

func needsPlainFloat(in *isa.Insn) bool {
	return in.Needs&(htm.MSRFP|htm.MSRVSX) != 0 && roundingEmitters()[in.Name] != nil
}

func floatEmitters() map[string]emitter {
	table := map[string]emitter{
		"xscmpeqdp": scalarMask(x86.FloatEqual), "xscmpgtdp": scalarMask(x86.FloatGreater), "xscmpgedp": scalarMask(x86.FloatAtLeast),
		"xsmaxcdp": chooseAsC(x86.MAXPD), "xsmincdp": chooseAsC(x86.MINPD),
		"xsmaxjdp": chooseAsJava(x86.MAXPD, x86.PAND), "xsminjdp": chooseAsJava(x86.MINPD, x86.POR),
	}
	for _, name := range []string{"fcmpu", "fcmpo", "xscmpudp", "xscmpodp"} {
		table[name] = emitFloatCompare
	}
	for name, emit := range roundingEmitters() {
		if table[name] = emit; name[0] == 'f' {
			table[name] = unless(isa.FieldRc, emit)
		}
	}
	return table
}

func (op hostFloat) emitter(shape floatShape) emitter {
	return func(t *translator, in *isa.Insn) {
		for _, operand := range op.operands {
			t.loadFloat(shape, operandXMM(operand), operandVSR(in, operand))
		}
		switch code := shape.choose(op.single, op.double); len(op.operands) {
		case 1:
			t.Load(code, x0, x2)
		case 2:
			t.Vector(code, x0, x1, operandXMM(op.operands[1]))
		default:
			t.Load(x86.MOVDQU, x0, x2)
			t.Vector(code, x0, x1, x3)
		}
		t.checkResult(shape, op)
		if op.negated {
			t.Vector(x86.PXOR, x0, x0, t.splatOf(shape.lane, 1<<(8*shape.lane-1)))
		}
		t.deliverFloat(in, shape, op.operands...)
	}
}

// loadFloat fills a register with an operand. A scalar is repeated, so that the
// same code serves scalars and vectors.
func (t *translator) loadFloat(shape floatShape, into x86.XMM, n uint8) {
	switch shape {
	case scalarDouble:
		t.repeatScalar(into, n)
	case scalarSingle:
		t.narrowExactly(into, n)
		t.Load(x86.MOVDDUP, into, into)
	default:
		t.vector(n, into)
	}
}

// A floatFormat gives the bits of some numbers.
type floatFormat struct {
	sign, leastNormal, infinity uint64
	// A product that cancels an addend above ample has no bits below the subnormals.
	ample uint64
}

func (s floatShape) format() floatFormat {
	if s.lane == x86.Dword {
		return floatFormat{1 << 31, 1 << 23, 0xff << 23, uint64(math.Float32bits(0x1p-90))}
	}
	return floatFormat{1 << 63, 1 << 52, 0x7ff << 52, math.Float64bits(0x1p-950)}
}

// checkResult lets x0 pass if each lane is finite and above the least normal
// number, which a tiny result may have been rounded up to, or is an exact zero.
func (t *translator) checkResult(shape floatShape, op hostFloat) {
	f, greater := shape.format(), shape.choose(x86.PCMPGTD, x86.PCMPGTQ)
	// Adding the bias moves the good range to the bottom of the signed integers.
	bias := f.sign - (f.leastNormal + 1)
	t.Vector(x86.PAND, x4, x0, t.splatOf(shape.lane, f.sign-1))
	t.Vector(shape.choose(x86.PADDD, x86.PADDQ), x4, x4, t.splatOf(shape.lane, bias))
	t.Vector(greater, x4, x4, t.splatOf(shape.lane, f.infinity-1+bias))
	t.Compare(x86.PTEST, x4, x4)
	doubt, passed, site := t.JumpIf(x86.NotEqual), t.Here, t.ownSite()

	t.later(func() {
		t.Land(doubt)
		t.Extract(x86.PMOVMSKB, rax, x4)
		t.exactZeros(shape, op)
		t.Do(x86.Cmp, x86.Dword, rax, rcx)
		t.Aim(t.JumpIf(x86.Equal), passed)
		t.leave(site)
	})
}

// exactZeros sets a bit of ECX for each byte of the lanes of x0 that are zero
// without having underflowed.
func (t *translator) exactZeros(shape floatShape, op hostFloat) {
	isZero := func(v x86.XMM) {
		t.VectorImm(shape.choose(x86.CMPPS, x86.CMPPD), x5, v, t.constant(isa.Vector{}), x86.FloatEqual)
	}
	combine := func(op x86.Op) {
		t.Extract(x86.PMOVMSKB, rdx, x5)
		t.Do(op, x86.Dword, rcx, rdx)
	}
	t.Constant(rcx, -uint64(bit(op.factors == nil)))
	for _, factor := range op.factors {
		isZero(operandXMM(factor))
		combine(x86.Or)
	}
	if f := shape.format(); op.fused() {
		t.Vector(x86.PAND, x5, operandXMM(operandB), t.splatOf(shape.lane, f.sign-1))
		t.Vector(shape.choose(x86.PCMPGTD, x86.PCMPGTQ), x5, x5, t.splatOf(shape.lane, f.ample))
		combine(x86.Or)
	}
	isZero(x0)
	combine(x86.And)
}

// deliverFloat ends an instruction whose result is in x0.
func (t *translator) deliverFloat(in *isa.Insn, shape floatShape, operands ...int) {
	if !shape.scalar {
		t.setVSR(in.T, x0)
		return
	}
	if shape.lane == x86.Dword {
		t.Load(x86.CVTPS2PD, x0, x0)
	}
	t.recordFloat(in, translate.FloatArithmetic, operands...)
	t.setFPR(in.T, x0)
}

// recordFloat notes the instruction in the thread's FloatRecords. It uses RCX, and keeps the flags.
func (t *translator) recordFloat(in *isa.Insn, kind translate.FloatKind, operands ...int) {
	records := &layout.Float
	for _, operand := range operands {
		t.Move(x86.Qword, rcx, scalar(operandVSR(in, operand)))
		t.Move(x86.Qword, field(&records.Operands[kind][operand]), rcx)
	}
	t.MoveImm(x86.Dword, field(&records.Sites[kind]), int32(t.ownSite()))
	if kind == translate.FloatArithmetic {
		t.MoveImm(x86.Qword, field(&records.Sites[translate.FloatConversion]), 0) // and floatComparison
	}
}

func emitRoundToSingle(t *translator, in *isa.Insn) {
	t.loadFloat(scalarDouble, x2, in.B)
	t.Load(x86.CVTPD2PS, x0, x2)
	t.Load(x86.MOVDDUP, x0, x0)
	// As a single, this is zero only if the double was.
	t.VectorImm(x86.CMPPD, x2, x2, t.constant(isa.Vector{}), x86.FloatNotEqual)
	t.checkResult(scalarSingle, hostFloat{factors: []int{operandB}})
	t.deliverFloat(in, scalarSingle, operandB)
}

func toIntegral(direction uint8) emitter {
	return func(t *translator, in *isa.Insn) {
		t.loadFloat(scalarDouble, x0, in.B)
		t.VectorImm(x86.ROUNDPD, x0, 0, x0, direction)
		t.checkResult(scalarDouble, hostFloat{})
		t.deliverFloat(in, scalarDouble, operandB)
	}
}

func fromInteger(shape floatShape, signed bool) emitter {
	return func(t *translator, in *isa.Insn) {
		if !signed {
			t.DoImm(x86.Cmp, x86.Qword, scalar(in.B), 0)
			t.interpretIf(x86.Less)
		}
		t.Vector(x86.PXOR, x0, x0, x0)
		t.Vector(shape.choose(x86.CVTSI2SS, x86.CVTSI2SD), x0, x0, scalar(in.B))
		t.deliverFloat(in, shape, operandB)
	}
}

// truncate converts a number that lies strictly between two bounds.
func truncate(low, high float64, toBothWords bool) emitter {
	return func(t *translator, in *isa.Insn) {
		t.repeatScalar(x0, in.B)
		t.Compare(x86.UCOMISD, x0, t.constant(isa.Splat(math.Float64bits(low))))
		t.interpretIf(x86.BelowOrEqual) // or unordered
		t.Compare(x86.UCOMISD, x0, t.constant(isa.Splat(math.Float64bits(high))))
		t.interpretIf(x86.AboveOrEqual)
		t.Extract(x86.CVTTSD2SI, rax, x0)
		if t.Load(x86.MOVQ, x0, rax); toBothWords {
			t.Load(x86.PBROADCASTD, x0, x0)
		}
		t.recordFloat(in, translate.FloatConversion, operandB)
		t.setFPR(in.T, x0)
	}
}

// emitFloatCompare works in any rounding mode, but an exception that is already
// pending would trap.
// loadOrdered puts A in x0, and compares it with B. It leaves NaNs to the interpreter.
func (t *translator) loadOrdered(in *isa.Insn) {
	t.TestImm(x86.Dword, field(&layout.FPSCR), int32(ieee.FEX))
	t.interpretIf(x86.NotEqual)
	t.repeatScalar(x0, in.A)
	t.Compare(x86.UCOMISD, x0, scalar(in.B))
	t.interpretIf(x86.Parity)
}

// onOrdered makes an emitter of a function of x0 and x1, whose result is in x0.
func onOrdered(compute func(*translator)) emitter {
	return func(t *translator, in *isa.Insn) {
		t.loadOrdered(in)
		t.repeatScalar(x1, in.B)
		compute(t)
		t.setFPR(in.T, x0)
	}
}

func scalarMask(predicate uint8) emitter {
	return onOrdered(func(t *translator) { t.VectorImm(x86.CMPPD, x0, x0, x1, predicate) })
}

func chooseAsC(op x86.VectorOp) emitter {
	return onOrdered(func(t *translator) { t.Vector(op, x0, x0, x1) })
}

// chooseAsJava tries both orders, which differ only in the sign of a zero.
func chooseAsJava(op, signs x86.VectorOp) emitter {
	return onOrdered(func(t *translator) {
		t.Vector(op, x2, x0, x1)
		t.Vector(op, x0, x1, x0)
		t.Vector(signs, x0, x0, x2)
	})
}

func emitFloatCompare(t *translator, in *isa.Insn) {
	t.loadOrdered(in)
	t.recordFloat(in, translate.FloatComparison, operandA, operandB)
	t.Constant(rax, uint64(isa.EQ))
	t.Constant(rcx, uint64(isa.LT))
	t.MoveIf(x86.Below, x86.Dword, rax, rcx)
	t.Constant(rcx, uint64(isa.GT))
	t.MoveIf(x86.Above, x86.Dword, rax, rcx)
	t.setCRField(in.T>>2&7, rax)
}
