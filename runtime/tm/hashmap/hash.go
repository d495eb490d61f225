package hashmap

import (
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
)

// Hashes differ from run to run, so that nobody can choose keys that collide.
var (
	seed        = maphash.MakeSeed()
	integerSeed = [2]uint64{rand.Uint64(), rand.Uint64()}
)

// hashOf has a quick way for the commonest keys, for which maphash would take
// a fifth of a lookup.
func hashOf[K comparable](key K) uint64 {
	var n uint64
	switch p := any(&key).(type) {
	case *int:
		n = uint64(*p)
	case *int64:
		n = uint64(*p)
	case *uint64:
		n = *p
	default:
		return maphash.Comparable(seed, key)
	}
	high, low := bits.Mul64(n^integerSeed[0], integerSeed[1]|1)
	high, low = bits.Mul64(high^low, 0x9e3779b97f4a7c15)
	return high ^ low
}
