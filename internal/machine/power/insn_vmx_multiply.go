package power

import (
	"math/bits"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

func init() {
	// The ISA counts from the other end, so its even lanes have odd indices here.
	const even, odd = 1, 0
	define(vmx, []opcode{
		{"vmuleub", vx(520), formVX, multiplyWidening[uint8, uint16](even)},
		{"vmuleuh", vx(584), formVX, multiplyWidening[uint16, uint32](even)},
		{"vmuleuw", vx(648), formVX, multiplyWidening[uint32, uint64](even)},
		{"vmulesb", vx(776), formVX, multiplyWidening[int8, int16](even)},
		{"vmulesh", vx(840), formVX, multiplyWidening[int16, int32](even)},
		{"vmulesw", vx(904), formVX, multiplyWidening[int32, int64](even)},
		{"vmuloub", vx(8), formVX, multiplyWidening[uint8, uint16](odd)},
		{"vmulouh", vx(72), formVX, multiplyWidening[uint16, uint32](odd)},
		{"vmulouw", vx(136), formVX, multiplyWidening[uint32, uint64](odd)},
		{"vmulosb", vx(264), formVX, multiplyWidening[int8, int16](odd)},
		{"vmulosh", vx(328), formVX, multiplyWidening[int16, int32](odd)},
		{"vmulosw", vx(392), formVX, multiplyWidening[int32, int64](odd)},
		{"vmuluwm", vx(137), formVX, lanewise(func(a, b uint32) uint32 { return a * b })},

		{"vmhaddshs", vx(32), formVA, multiplyAdd(func(c *CPU, product, addend int64) int16 {
			return saturate[int16](c, product>>15+addend)
		})},
		{"vmhraddshs", vx(33), formVA, multiplyAdd(func(c *CPU, product, addend int64) int16 {
			return saturate[int16](c, (product+1<<14)>>15+addend)
		})},
		{"vmladduhm", vx(34), formVA, multiplyAdd(func(_ *CPU, product, addend int64) int16 { return int16(product + addend) })},

		{"vmsumubm", vx(36), formVA, multiplySum[uint8, uint8](wrap[uint32])},
		{"vmsummbm", vx(37), formVA, multiplySum[int8, uint8](wrap[int32])},
		{"vmsumuhm", vx(38), formVA, multiplySum[uint16, uint16](wrap[uint32])},
		{"vmsumuhs", vx(39), formVA, multiplySum[uint16, uint16](saturate[uint32])},
		{"vmsumshm", vx(40), formVA, multiplySum[int16, int16](wrap[int32])},
		{"vmsumshs", vx(41), formVA, multiplySum[int16, int16](saturate[int32])},

		{"vsum4ubs", vx(1544), formVX, sumAcross[uint8, uint32](4)},
		{"vsum4sbs", vx(1800), formVX, sumAcross[int8, int32](4)},
		{"vsum4shs", vx(1608), formVX, sumAcross[int16, int32](2)},
		{"vsum2sws", vx(1672), formVX, sumAcross[int32, int32](2)},
		{"vsumsws", vx(1928), formVX, sumAcross[int32, int32](4)},
	})

	unary := formVX.withOperands(fieldT | fieldA)
	defineSince(isa.POWER9, vmx, []opcode{
		{"vmsumudm", vx(35), formVA, func(c *CPU, in *insn) {
			a, b := c.va(in), c.vb(in)
			sum, _ := addQuadwords(multiplyDoublewords(a.Lo, b.Lo), multiplyDoublewords(a.Hi, b.Hi), 0)
			sum, _ = addQuadwords(sum, c.vc(in), 0)
			c.setVT(in, sum)
		}},
		{"vmul10uq", vx(513), unary, wholeVector(func(a, _ Vector) Vector { return timesTen(a, 0) })},
		{"vmul10euq", vx(577), formVX, wholeVector(func(a, b Vector) Vector { return timesTen(a, b.Lo&15) })},
		{"vmul10cuq", vx(1), unary, wholeVector(func(a, _ Vector) Vector { return timesTenCarry(a, 0) })},
		{"vmul10ecuq", vx(65), formVX, wholeVector(func(a, b Vector) Vector { return timesTenCarry(a, b.Lo&15) })},
	})
}

// wrap is the counterpart of saturate for modulo arithmetic.
func wrap[T lane](_ *CPU, value int64) T { return T(value) }

// multiplyWidening multiplies every other lane, starting at first.
func multiplyWidening[Narrow, Wide lane](first int) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		a, b := c.va(in), c.vb(in)
		as, bs, products := lanes[Narrow](&a), lanes[Narrow](&b), lanes[Wide](&c.VSR[in.t&63])
		for i := range products {
			products[i] = Wide(as[2*i+first]) * Wide(bs[2*i+first])
		}
	}
}

func multiplyAdd(finish func(c *CPU, product, addend int64) int16) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		a, b, sums := c.va(in), c.vb(in), c.vc(in)
		for i, addend := range lanes[int16](&sums) {
			product := int64(lanes[int16](&a)[i]) * int64(lanes[int16](&b)[i])
			lanes[int16](&sums)[i] = finish(c, product, int64(addend))
		}
		c.setVT(in, sums)
	}
}

// multiplySum adds to each word of C the products of the lanes within it.
func multiplySum[A, B, Word lane](finish func(*CPU, int64) Word) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		a, b, sums := c.va(in), c.vb(in), c.vc(in)
		as, bs := lanes[A](&a), lanes[B](&b)
		perWord := len(as) / 4
		for word, addend := range lanes[Word](&sums) {
			sum := int64(addend)
			for i := word * perWord; i < (word+1)*perWord; i++ {
				sum += int64(as[i]) * int64(bs[i])
			}
			lanes[Word](&sums)[word] = finish(c, sum)
		}
		c.setVT(in, sums)
	}
}

// sumAcross adds each run of n lanes of A to the lowest word of B that lies
// beside it. Any other words of the result are 0.
func sumAcross[T, Word lane](n uint64) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		a, b, sums := c.va(in), c.vb(in), Vector{}
		for first := uint64(0); first*laneBytes[T]() < 16; first += n {
			word := first * laneBytes[T]() / 4
			sum := int64(lanes[Word](&b)[word])
			for _, value := range lanes[T](&a)[first : first+n] {
				sum += int64(value)
			}
			lanes[Word](&sums)[word] = saturate[Word](c, sum)
		}
		c.setVT(in, sums)
	}
}

func multiplyDoublewords(a, b uint64) (product Vector) {
	product.Hi, product.Lo = bits.Mul64(a, b)
	return product
}

// timesTen returns the low 128 bits of 10v + digit.
func timesTen(v Vector, digit uint64) Vector {
	sum, _ := addQuadwords(multiplyDoublewords(v.Lo, 10), Vector{Lo: digit, Hi: 10 * v.Hi}, 0)
	return sum
}

// timesTenCarry returns the rest.
func timesTenCarry(v Vector, digit uint64) Vector {
	return Vector{Lo: timesTen(Vector{Lo: v.Hi}, timesTen(Vector{Lo: v.Lo}, digit).Hi).Hi}
}
