package hashmap

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// TestCollisions uses hashes that are equal, or differ only in their last bits.
func TestCollisions(t *testing.T) {
	const n = 12
	hash := func(key int) uint64 { return uint64(key%3) << 62 }
	for seed := range uint64(Count(40)) {
		var m Map[int, int]
		random := rand.New(rand.NewPCG(seed, 0))
		for _, key := range random.Perm(n) {
			Do(func(tx *tm.Tx) { m.set(tx, hash(key), key, key) })
		}
		keys := random.Perm(n)
		for i, key := range keys {
			Do(func(tx *tm.Tx) {
				Equal(t, "deleted", m.delete(tx, hash(key), key), true)
				Equal(t, "keys left", len(maps.Collect(m.All(tx))), n-1-i)
				for j, other := range keys {
					Equal(t, "found", m.lookup(tx, hash(other), other) != nil, j > i)
				}
			})
		}
		Equal(t, "root slot of the emptied map", m.root[0].Load(), slot[int, int]{})
	}
}

func TestShortcutsStayInProportion(t *testing.T) {
	var m Map[int, int]
	n := Count(10_000)
	for key := range 3 * n {
		Do(func(tx *tm.Tx) {
			m.Set(tx, key, key)
			m.Get(tx, key)
			m.Delete(tx, key-n)
		})
	}
	found := 0
	for key := 2 * n; key < 3*n; key++ {
		if e, _ := m.shortcuts.find(hashOf(key)); e != nil {
			found++
		}
	}
	if places := len(*m.shortcuts.table.Load()); places > 32*n || found < n*9/10 {
		t.Errorf("%d keys have %d shortcuts in %d places", n, found, places)
	}
}

func TestIntegersAreScattered(t *testing.T) {
	for shift := range 52 {
		var roots [1 << rootBits]int
		for n := range uint64(64 * len(roots)) {
			roots[hashOf(n<<shift)%uint64(len(roots))]++
		}
		if most := slices.Max(roots[:]); most > 160 {
			t.Errorf("with keys 1<<%d apart, a slot gets %d, and should get about 64", shift, most)
		}
	}
}

func TestOddKeys(t *testing.T) {
	var m Map[any, string]
	Do(func(tx *tm.Tx) {
		for _, key := range []any{nil, 1, "1", 0.0, math.Copysign(0, -1), math.NaN(), math.NaN()} {
			m.Set(tx, key, "value")
		}
	})
	Equal(t, "length, as for Go's map", Value(m.Len), 6)
}
