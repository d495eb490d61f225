package power

import (
	"math/bits"
	"sync"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

func init() {
	unary := formVX.withOperands(fieldT | fieldA)
	define(vmx, []opcode{
		{"vcipher", vx(1288), formVX, wholeVector(func(state, key Vector) Vector {
			return mixColumns(substitute(state, &aesBoxes().forward, shiftRows)).Xor(key)
		})},
		{"vcipherlast", vx(1289), formVX, wholeVector(func(state, key Vector) Vector {
			return substitute(state, &aesBoxes().forward, shiftRows).Xor(key)
		})},
		{"vncipher", vx(1352), formVX, wholeVector(func(state, key Vector) Vector {
			return unmixColumns(substitute(state, &aesBoxes().inverse, unshiftRows).Xor(key))
		})},
		{"vncipherlast", vx(1353), formVX, wholeVector(func(state, key Vector) Vector {
			return substitute(state, &aesBoxes().inverse, unshiftRows).Xor(key)
		})},
		{"vsbox", vx(1480), unary, wholeVector(func(state, _ Vector) Vector {
			return substitute(state, &aesBoxes().forward, keepRows)
		})},

		{"vshasigmaw", vx(1666), unary.withConstant(11, 5), shaSigma[uint32](&isa.SHA256Sigmas)},
		{"vshasigmad", vx(1730), unary.withConstant(11, 5), shaSigma[uint64](&isa.SHA512Sigmas)},

		{"vpmsumb", vx(1032), formVX, polynomialSum[uint8, uint16]},
		{"vpmsumh", vx(1096), formVX, polynomialSum[uint16, uint32]},
		{"vpmsumw", vx(1160), formVX, polynomialSum[uint32, uint64]},
		{"vpmsumd", vx(1224), formVX, wholeVector(func(a, b Vector) Vector {
			return multiplyCarryless(a.Lo, b.Lo).Xor(multiplyCarryless(a.Hi, b.Hi))
		})},

		{"vpermxor", vx(45), formVA, func(c *CPU, in *insn) {
			a, b, result := c.va(in), c.vb(in), c.vc(in)
			for i, indices := range lanes[uint8](&result) {
				lanes[uint8](&result)[i] = lanes[uint8](&a)[^indices>>4] ^ lanes[uint8](&b)[^indices&15]
			}
			c.setVT(in, result)
		}},
	})
}

type substitutionBoxes struct{ forward, inverse [256]byte }

// aesBoxes derives the boxes of FIPS 197, section 5.1.1, when first needed.
var aesBoxes = sync.OnceValue(func() *substitutionBoxes {
	var reciprocal, powers [256]byte
	for i, power := 0, uint64(1); i < len(powers); i++ {
		powers[i] = byte(power)
		power ^= doubleBytes(power) // 3 generates the field
	}
	for i, power := range powers {
		reciprocal[power] = powers[255-i]
	}
	boxes := &substitutionBoxes{}
	for i, r := range reciprocal {
		s := r ^ bits.RotateLeft8(r, 1) ^ bits.RotateLeft8(r, 2) ^ bits.RotateLeft8(r, 3) ^ bits.RotateLeft8(r, 4) ^ 0x63
		boxes.forward[i], boxes.inverse[s] = s, byte(i)
	}
	return boxes
})

// Byte i of the new AES state comes from byte i*step%16 of the old.
const keepRows, shiftRows, unshiftRows = 1, 5, 13

func substitute(state Vector, box *[256]byte, step int) (result Vector) {
	from, to := lanes[byte](&state), lanes[byte](&result)
	for i := range 16 {
		to[15-i] = box[from[15-i*step&15]]
	}
	return result
}

// doubleBytes multiplies each byte by 2 in AES's field.
func doubleBytes(x uint64) uint64 { return x&^byteTops<<1 ^ x&byteTops>>7*0x1b }

func mixColumns(state Vector) Vector {
	return zip(state, state, func(column, _ uint32) uint32 {
		next := bits.RotateLeft32(column, 8)
		pair := column ^ next
		return uint32(doubleBytes(uint64(pair))) ^ next ^ bits.RotateLeft32(pair, 16)
	})
}

// unmixColumns uses the fact that the inverse matrix is the forward one times
// the circulant (5 0 4 0).
func unmixColumns(state Vector) Vector {
	return mixColumns(zip(state, state, func(column, _ uint32) uint32 {
		return column ^ uint32(doubleBytes(doubleBytes(uint64(column^bits.RotateLeft32(column, 16)))))
	}))
}

func shaSigma[T uint32 | uint64](table *isa.Sigmas) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		v, words := c.va(in), laneBytes[T]()/4
		for i, x := range lanes[T](&v) {
			counts := &table[in.imm>>4<<1|in.imm>>(uint64(i+1)*words-1)&1]
			last := x >> counts[2]
			if in.imm&isa.SigmaUpper != 0 {
				last = rotateLane(x, -T(counts[2]))
			}
			lanes[T](&v)[i] = rotateLane(x, -T(counts[0])) ^ rotateLane(x, -T(counts[1])) ^ last
		}
		c.setVT(in, v)
	}
}

func multiplyCarryless(a, b uint64) (product Vector) {
	for ; b != 0; b &= b - 1 {
		n := bits.TrailingZeros64(b) & 63
		product.Lo ^= a << n
		product.Hi ^= a >> 1 >> (63 - n)
	}
	return product
}

func polynomialSum[Narrow, Wide unsigned](c *CPU, in *insn) {
	a, b, sums := c.va(in), c.vb(in), Vector{}
	for i, factor := range lanes[Narrow](&a) {
		lanes[Wide](&sums)[i/2] ^= Wide(multiplyCarryless(uint64(factor), uint64(lanes[Narrow](&b)[i])).Lo)
	}
	c.setVT(in, sums)
}
