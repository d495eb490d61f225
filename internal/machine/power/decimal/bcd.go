package decimal

import "github.com/powertm/powertm/internal/machine/power/ieee"

// A declet is the ten bits pq r st u v wx y. The lowest bits of its three digits
// are always r, u and y. A digit below 8 has two more bits, which go in pq, st
// or wx. If v is set some digits are 8 or 9, and the pairs that they leave free
// say which.

// BCDToDeclet packs three BCD digits into ten bits.
func BCDToDeclet(bcd uint64) uint64 {
	const v = 1 << 3
	first, second, third := bcd>>9&3, bcd>>5&3, bcd>>1&3
	declet := func(pq, st, wx uint64) uint64 { return pq<<8 | st<<5 | wx<<1 | bcd>>1&0x80 | bcd&0x11 }
	switch bcd & 0x888 {
	case 0x000:
		return declet(first, second, third)
	case 0x008:
		return declet(first, second, 0) | v
	case 0x080:
		return declet(first, third, 1) | v
	case 0x800:
		return declet(third, second, 2) | v
	case 0x880:
		return declet(third, 0, 3) | v
	case 0x808:
		return declet(second, 1, 3) | v
	case 0x088:
		return declet(first, 2, 3) | v
	default:
		return declet(0, 3, 3) | v
	}
}

// DecletToBCD unpacks the low ten bits into three BCD digits.
func DecletToBCD(declet uint64) uint64 {
	const large = 4 // the top three bits of an 8 or a 9
	pq, st, wx := declet>>8&3, declet>>5&3, declet>>1&3
	bcd := func(first, second, third uint64) uint64 {
		return first<<9 | second<<5 | third<<1 | declet&0x80<<1 | declet&0x11
	}
	switch {
	case declet&(1<<3) == 0:
		return bcd(pq, st, wx)
	case wx == 0:
		return bcd(pq, st, large)
	case wx == 1:
		return bcd(pq, large, st)
	case wx == 2:
		return bcd(large, st, pq)
	case st == 0:
		return bcd(large, large, pq)
	case st == 1:
		return bcd(large, pq, large)
	case st == 2:
		return bcd(pq, large, large)
	default:
		return bcd(large, large, large)
	}
}

type decletTable struct {
	values  [1024]uint16 // by declet
	declets [1000]uint16 // by value
}

var decletTables = func() (t decletTable) {
	for declet := range t.values {
		bcd := DecletToBCD(uint64(declet))
		value := bcd>>8*100 + bcd>>4&15*10 + bcd&15
		t.values[declet], t.declets[value] = uint16(value), uint16(BCDToDeclet(bcd))
	}
	return t
}()

// places are the weights of the digits in a group.
var places = [...]uint64{1, 10, 100}

// A SignCode is the last nibble of signed BCD.
type SignCode uint64

// The codes that conversions to BCD produce.
const (
	Unsigned      SignCode = 0 // there is no sign nibble
	Plus          SignCode = 0xc
	AlternatePlus SignCode = 0xf

	minus          SignCode = 0xd
	alternateMinus SignCode = 0xb
)

// nibbles returns how many BCD digits are as long as the format.
func (f *Format) nibbles() int { return (6 + int(f.exponentBits) + 10*f.declets()) / 4 }

// ToBCD returns as many of n's last digits as fit, and then its sign.
func (f *Format) ToBCD(n Number, sign SignCode) (b Bits) {
	g, count := n.coefficient.groups(), f.nibbles()
	if sign != Unsigned {
		count--
	}
	for i := count - 1; i >= 0; i-- {
		b.push(4, g[i/3]/places[i%3]%10)
	}
	if sign != Unsigned {
		if n.Negative {
			sign = minus
		}
		b.push(4, uint64(sign))
	}
	return b
}

// FromBCD converts an integer. A nibble that is out of place is invalid.
func FromBCD(b Bits, signed bool) Result {
	var n Number
	if signed {
		sign := SignCode(b.pop(4))
		if sign <= 9 {
			return invalid(ieee.VXCVI)
		}
		n.Negative = sign == minus || sign == alternateMinus
	}
	var g groups
	for i := 0; b != (Bits{}); i++ {
		digit := b.pop(4)
		if digit > 9 {
			return invalid(ieee.VXCVI)
		}
		g[i/3] += digit * places[i%3]
	}
	n.coefficient = g.value()
	return Result{Number: n}
}
