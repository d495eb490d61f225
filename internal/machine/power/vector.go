package power

import (
	"unsafe"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

// The vector forms decode every vector operand to the number of a VSR.

const (
	// The top bits of VSX register numbers.
	fieldTX, fieldBX, fieldAX, fieldCX = 1, 2, 4, 8

	firstVR = 32 // VR 0, as a VSR
)

var (
	formVX         = form{fixed: fieldPrimary | 0x7ff, operands: fieldT | fieldA | fieldB, decode: decodeVRs}
	formVXUnary    = formVX.withOperands(fieldT | fieldB)
	formVXSelected = formVXUnary.selectedByA()
	formVC         = form{fixed: formVX.fixed &^ isa.FieldVectorRc, operands: formVX.operands | isa.FieldVectorRc, decode: decodeVRs}
	formVA         = form{fixed: fieldPrimary | 0x3f, operands: formVX.operands | fieldC, decode: decodeVRs}

	// formXX1 has a VSR in T, and GPRs in A and B.
	formXX1 = formX(fieldT | fieldA | fieldB | fieldTX).then(func(in *insn) { in.t |= uint8(in.word&fieldTX) << 5 })
	formXX2 = form{fixed: fieldPrimary | 0x1ff<<2, operands: fieldT | fieldB | fieldTX | fieldBX, decode: decodeVSRs}
	formXX3 = form{fixed: fieldPrimary | 0xff<<3, operands: formXX2.operands | fieldA | fieldAX, decode: decodeVSRs}
)

func vx(xo uint32) uint32  { return primary(4) | xo }
func xx2(xo uint32) uint32 { return primary(60) | xo<<2 }
func xx3(xo uint32) uint32 { return primary(60) | xo<<3 }

// vxUnary encodes one of the family of POWER9's unary instructions.
func vxUnary(a uint32) uint32 { return vx(1538) | a<<16 }

// gprInT returns a vector form whose target is a GPR.
func (f form) gprInT() form {
	return f.withOperands(f.operands &^ fieldTX).then(func(in *insn) { in.t &= 31 })
}

func decodeVRs(in *insn) {
	in.t, in.a, in.b, in.c = in.t|firstVR, in.a|firstVR, in.b|firstVR, in.c|firstVR
}

func decodeVSRs(in *insn) {
	in.t |= uint8(in.word&fieldTX) << 5
	in.b |= uint8(in.word&fieldBX) << 4
	in.a |= uint8(in.word&fieldAX) << 3
	in.c |= uint8(in.word&fieldCX) << 2
}

// withOperands returns the form with other operand fields.
func (f form) withOperands(operands uint32) form {
	f.operands = operands
	return f
}

// withConstant returns the form with one more operand: the unsigned field of
// the given width that ends shift bits from the right. It is decoded to imm.
func (f form) withConstant(shift, width uint) form {
	mask := uint32(1<<width-1) << shift
	f.fixed &^= mask
	f.operands |= mask
	return f.then(func(in *insn) { in.imm = uint64(in.word & mask >> shift) })
}

func (c *CPU) vt(in *insn) Vector           { return c.VSR[in.t&63] }
func (c *CPU) va(in *insn) Vector           { return c.VSR[in.a&63] }
func (c *CPU) vb(in *insn) Vector           { return c.VSR[in.b&63] }
func (c *CPU) vc(in *insn) Vector           { return c.VSR[in.c&63] }
func (c *CPU) setVT(in *insn, value Vector) { c.VSR[in.t&63] = value }

// recordCR6 says whether a comparison held in every lane, or in none.
func (c *CPU) recordCR6(mask Vector) {
	c.CR[6] = CRField(bit(mask.Lo&mask.Hi == ^uint64(0))<<3 | bit(mask.Lo|mask.Hi == 0)<<1)
}

type (
	signed interface{ int8 | int16 | int32 | int64 }
	lane   interface{ signed | unsigned }
)

// lanes views a vector as its elements, least significant first, which is the
// reverse of the ISA's numbering. Like the TLB, it needs a little-endian host.
func lanes[T lane](v *Vector) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(v)), 16/laneBytes[T]())
}

func laneBytes[T lane]() uint64 { return uint64(unsafe.Sizeof(T(0))) }
func laneBits[T lane]() uint64  { return 8 * laneBytes[T]() }

// zip combines two vectors lane by lane.
func zip[T lane](a, b Vector, f func(a, b T) T) Vector {
	as, bs := lanes[T](&a), lanes[T](&b)
	for i := range as {
		as[i] = f(as[i], bs[i])
	}
	return a
}

// lanewise makes an instruction of a function of one lane of A and of B.
func lanewise[T lane](f func(a, b T) T) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.setVT(in, zip(c.va(in), c.vb(in), f)) }
}

// halfwise is like lanewise for a function that handles a doubleword's worth
// of lanes at once.
func halfwise(f func(a, b uint64) uint64) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		a, b := c.va(in), c.vb(in)
		c.setVT(in, Vector{Lo: f(a.Lo, b.Lo), Hi: f(a.Hi, b.Hi)})
	}
}

// wholeVector makes an instruction of a function of all of A and B.
func wholeVector(f func(a, b Vector) Vector) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.setVT(in, f(c.va(in), c.vb(in))) }
}
