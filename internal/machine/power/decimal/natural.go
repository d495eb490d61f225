package decimal

import (
	"cmp"
	"math/bits"
)

// A natural is an unsigned integer, least significant word first. It has room
// for the product of two coefficients, and callers keep within maxDigits.
// Unlike an array, a struct stays in registers.
type natural struct{ w0, w1, w2, w3 uint64 }

const maxDigits = 77

var one = natural{w0: 1}

var powersOfTen = func() (powers [maxDigits + 1]natural) {
	powers[0] = one
	for i := range maxDigits {
		powers[i+1] = powers[i].mulWord(10)
	}
	return powers
}()

func pow10(n int) natural { return powersOfTen[n] }

func (x natural) isZero() bool { return x.w0|x.w1|x.w2|x.w3 == 0 }
func (x natural) isWord() bool { return x.w1|x.w2|x.w3 == 0 }

func (x natural) bitLen() int {
	switch {
	case x.isWord():
		return bits.Len64(x.w0)
	case x.w3 != 0:
		return 192 + bits.Len64(x.w3)
	case x.w2 != 0:
		return 128 + bits.Len64(x.w2)
	default:
		return 64 + bits.Len64(x.w1)
	}
}

// digits returns the length in decimal, which for zero is 0.
func (x natural) digits() int {
	n := x.bitLen() * 1233 >> 12 // log10(2), from below
	_, borrow := x.subBorrow(pow10(n))
	return n + 1 - int(borrow)
}

func (x natural) cmp(y natural) int {
	difference, borrow := x.subBorrow(y)
	return cmp.Compare(difference.bitLen(), 0) - 2*int(borrow)
}

func (x natural) add(y natural) natural {
	var carry uint64
	x.w0, carry = bits.Add64(x.w0, y.w0, 0)
	x.w1, carry = bits.Add64(x.w1, y.w1, carry)
	x.w2, carry = bits.Add64(x.w2, y.w2, carry)
	x.w3 += y.w3 + carry
	return x
}

func (x natural) subBorrow(y natural) (_ natural, borrow uint64) {
	x.w0, borrow = bits.Sub64(x.w0, y.w0, 0)
	x.w1, borrow = bits.Sub64(x.w1, y.w1, borrow)
	x.w2, borrow = bits.Sub64(x.w2, y.w2, borrow)
	x.w3, borrow = bits.Sub64(x.w3, y.w3, borrow)
	return x, borrow
}

func (x natural) sub(y natural) natural {
	x, _ = x.subBorrow(y)
	return x
}

func (x natural) mulWord(y uint64) natural {
	var low, high natural
	high.w1, low.w0 = bits.Mul64(x.w0, y)
	high.w2, low.w1 = bits.Mul64(x.w1, y)
	high.w3, low.w2 = bits.Mul64(x.w2, y)
	low.w3 = x.w3 * y
	return low.add(high)
}

func (x natural) mul(y natural) natural {
	product := x.mulWord(y.w0)
	if !y.isWord() {
		product = product.add(natural{0, x.w0, x.w1, x.w2}.mul(y.shiftRight(64)))
	}
	return product
}

func (x natural) shiftRight(n int) natural {
	for ; n >= 64; n -= 64 {
		x = natural{x.w1, x.w2, x.w3, 0}
	}
	return natural{x.w0>>n | x.w1<<(64-n), x.w1>>n | x.w2<<(64-n), x.w2>>n | x.w3<<(64-n), x.w3 >> n}
}

func (x natural) quoRemWord(y uint64) (_ natural, remainder uint64) {
	if x.w3|x.w2 != 0 {
		x.w3, remainder = bits.Div64(0, x.w3, y)
		x.w2, remainder = bits.Div64(remainder, x.w2, y)
	}
	if remainder|x.w1 != 0 {
		x.w1, remainder = bits.Div64(remainder, x.w1, y)
	}
	x.w0, remainder = bits.Div64(remainder, x.w0, y)
	return x, remainder
}

func (x natural) quoRem(y natural) (quotient, remainder natural) {
	if y.isWord() {
		quotient, remainder.w0 = x.quoRemWord(y.w0)
		return quotient, remainder
	}
	// Dividing by y's leading bits, rounded up, gives some 60 bits at a time
	// and never too much.
	shift := y.bitLen() - 63
	leading := y.shiftRight(shift).w0 + 1
	for x.cmp(y) >= 0 {
		step, _ := x.shiftRight(shift).quoRemWord(leading)
		if step.isZero() {
			step = one
		}
		quotient, x = quotient.add(step), x.sub(y.mul(step))
	}
	return quotient, x
}
