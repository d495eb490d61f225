package hashmap

import (
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
)

// A hash chooses a bucket by its low bits. Its top byte is the tag, and the bits
// below that say whether the key is one of the sample that sizes the table.
type hash uint64

func (h hash) tag() uint8 { return max(uint8(h>>56), 1) }

func (h hash) sampled() bool { return h>>48%sampleOneIn == 0 }

var processSeed = maphash.MakeSeed()

// A seed is a map's for life. It is random, so that nobody can choose keys that
// collide. It is the map's own, or keys that are copied in the order of another map
// would all arrive in one bucket. Its lowest bits are flags.
type seed uint64

const (
	seedChosen seed = 1 << iota
	integerKeys
)

func (m *Map[K, V]) hash(key K) hash {
	s := seed(m.seed.LoadRelaxed())
	if s == 0 {
		s = m.chooseSeed()
	}
	if s&integerKeys != 0 {
		return s.scatter(integerBits(key))
	}
	return s.scatter(maphash.Comparable(processSeed, key))
}

func (s seed) scatter(n uint64) hash {
	high, low := bits.Mul64(n^uint64(s), 0x9e3779b97f4a7c15)
	return hash(high ^ low)
}

func (m *Map[K, V]) chooseSeed() seed {
	s := seed(rand.Uint64())&^integerKeys | seedChosen
	if isInteger[K]() {
		s |= integerKeys
	}
	m.seed.CompareAndSwap(0, uint64(s))
	return seed(m.seed.Load())
}
