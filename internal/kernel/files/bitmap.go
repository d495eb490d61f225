package files

// A bitMap translates a word of flags between ppc64le and the host. Bits that it
// does not mention mean the same on both.
type bitMap []bitField

// A bitField is a flag, or a number of several bits, that only changes place.
type bitField struct{ guest, host uint32 } // masks

func flag(guest, host uint32) bitField { return bitField{guest, host} }

func (m bitMap) toHost(word uint32) uint32 {
	var known, moved uint32
	for _, f := range m {
		known |= f.guest | f.host
		moved |= moveField(word, f.guest, f.host)
	}
	return word&^known | moved
}

func (m bitMap) toGuest(word uint32) uint32 {
	var known, moved uint32
	for _, f := range m {
		known |= f.guest | f.host
		moved |= moveField(word, f.host, f.guest)
	}
	return word&^known | moved
}

func moveField(word, from, to uint32) uint32 {
	return (word & from) / (from & -from) * (to & -to) & to
}
