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

// hash has a quick way for the commonest keys, for which maphash would take a
// fifth of a lookup.
func (m *Map[K, V]) hash(key K) hash {
	var n uint64
	switch p := any(&key).(type) {
	case *int:
		n = uint64(*p)
	case *int64:
		n = uint64(*p)
	case *uint64:
		n = *p
	default:
		n = maphash.Comparable(processSeed, key)
	}
	seed := m.seed.LoadRelaxed()
	if seed == 0 {
		seed = m.chooseSeed()
	}
	high, low := bits.Mul64(n^seed, 0xd6e8feb86659fd93)
	high, low = bits.Mul64(high^low, 0x9e3779b97f4a7c15)
	return hash(high ^ low)
}

// chooseSeed gives the map its seed for life. It is random, so that nobody can
// choose keys that collide. It is the map's own, or keys that are copied in the
// order of another map would all arrive in one bucket.
func (m *Map[K, V]) chooseSeed() uint64 {
	m.seed.CompareAndSwap(0, rand.Uint64()|1)
	return m.seed.Load()
}
