package files

import "math/bits"

// A bitMap translates a word of flags between ppc64le and the host. Bits that it
// does not mention mean the same on both.
type bitMap []bitField

// A bitField is a flag, or a number of several bits, that only changes place.
type bitField struct{ guest, host uint32 } // masks

func flag(guest, host uint32) bitField { return bitField{guest, host} }

func (m bitMap) toHost(word uint32) uint32  { return m.translate(word, false) }
func (m bitMap) toGuest(word uint32) uint32 { return m.translate(word, true) }

func (m bitMap) translate(word uint32, toGuest bool) uint32 {
	var known, moved uint32
	for _, f := range m {
		from, to := f.guest, f.host
		if toGuest {
			from, to = to, from
		}
		known |= from | to
		moved |= (word & from) >> bits.TrailingZeros32(from) << bits.TrailingZeros32(to) & to
	}
	return word&^known | moved
}
