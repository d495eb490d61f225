package isa

import "math/bits"

// A Vector is a 128-bit register. Hi is the ISA's doubleword 0. Lo comes first
// so that the value lies in host memory as a little-endian quadword.
type Vector struct{ Lo, Hi uint64 }

// Splat returns a vector with value in every lane.
func Splat[T uint8 | uint16 | uint32 | uint64](value T) Vector {
	half := uint64(value) * (^uint64(0) / uint64(^T(0)))
	return Vector{half, half}
}

// BytesCountingFrom returns the vector whose byte n, in the ISA's order, is first+n.
func BytesCountingFrom(first uint64) Vector {
	const everyByte = 0x0101010101010101
	return Vector{Hi: 0x0001020304050607 + first*everyByte, Lo: 0x08090a0b0c0d0e0f + first*everyByte}
}

func (v Vector) Xor(w Vector) Vector { return Vector{v.Lo ^ w.Lo, v.Hi ^ w.Hi} }
func (v Vector) And(w Vector) Vector { return Vector{v.Lo & w.Lo, v.Hi & w.Hi} }
func (v Vector) Not() Vector         { return Vector{^v.Lo, ^v.Hi} }

// ShiftedLeft shifts all 128 bits by n, which is at most 128.
func (v Vector) ShiftedLeft(n uint64) Vector {
	if n >= 64 {
		return Vector{Hi: v.Lo << (n - 64)}
	}
	return Vector{Lo: v.Lo << n, Hi: v.Hi<<n | v.Lo>>(64-n)}
}

func (v Vector) ShiftedRight(n uint64) Vector {
	if n >= 64 {
		return Vector{Lo: v.Hi >> (n - 64)}
	}
	return Vector{Lo: v.Lo>>n | v.Hi<<(64-n), Hi: v.Hi >> n}
}

func (v Vector) Swapped() Vector { return Vector{v.Hi, v.Lo} }

func (v Vector) WordsReversed() Vector {
	return Vector{bits.RotateLeft64(v.Hi, 32), bits.RotateLeft64(v.Lo, 32)}
}

func (v Vector) BytesReversed() Vector {
	return Vector{bits.ReverseBytes64(v.Hi), bits.ReverseBytes64(v.Lo)}
}

// The halves of a vector, as merges and unpacks name them.
const (
	LowHalf = iota
	HighHalf
)

// Sigmas holds the three counts of σ0, σ1, Σ0 and Σ1 (FIPS 180-4, section 4.1).
// All rotate right, except that the last of a σ shifts.
type Sigmas [4][3]uint8

var (
	SHA256Sigmas = Sigmas{{7, 18, 3}, {17, 19, 10}, {2, 13, 22}, {6, 11, 25}}
	SHA512Sigmas = Sigmas{{1, 8, 7}, {19, 61, 6}, {28, 34, 39}, {14, 18, 41}}
)

// SigmaUpper is the bit of imm that asks for Σ. The four below it choose
// between the two functions, one for each word.
const SigmaUpper = 16
