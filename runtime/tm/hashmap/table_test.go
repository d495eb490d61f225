package hashmap

import (
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"weak"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

func buckets[K comparable, V any](m *Map[K, V]) int {
	return pageBuckets + int(m.table().shape.Load().added)
}

// neighbours returns n keys that share a bucket of a small map, and only two tags.
func neighbours(m *Map[int, int], n int) (keys []int) {
	for key := 0; len(keys) < n; key++ {
		if h := m.hash(key); h%pageBuckets == 0 && h.tag() <= 3 && !h.sampled() {
			keys = append(keys, key)
		}
	}
	return keys
}

func TestCollisions(t *testing.T) {
	const n = 12
	for seed := range uint64(Count(40)) {
		var m Map[int, int]
		random, keys := rand.New(rand.NewPCG(seed, 0)), neighbours(&m, n)
		for _, key := range keys {
			m.Store(key, key)
		}
		random.Shuffle(n, func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
		for i, key := range keys {
			Do(func(tx *tm.Tx) {
				Equal(t, "deleted", m.Delete(tx, key), true)
				Equal(t, "keys left", len(maps.Collect(m.All(tx))), n-1-i)
				for j, other := range keys {
					_, found := m.Get(tx, other)
					Equal(t, "found", found, j > i)
				}
			})
		}
		Equal(t, "header of the emptied bucket", m.table().first[0].head.Load(), header[int, int]{})
	}
}

func TestValuesOfCollidingKeysDoNotConflict(t *testing.T) {
	Use(t, tm.MLWT)
	var m Map[int, int]
	keys := neighbours(&m, 5)
	for _, key := range keys {
		m.Store(key, key)
	}
	for _, a := range keys {
		for _, b := range keys {
			Equal(t, "conflict", Conflict(func(tx *tm.Tx) { m.Get(tx, a) }, func(tx *tm.Tx) { m.Set(tx, b, 0) }), a == b)
		}
	}
}

// guessed returns how many of the keys below n the hints lead to.
func guessed(m *Map[int, int], n int) (found int) {
	for key := range n {
		if slot, _ := m.guess(key); slot != nil && slot.Load().key == key {
			found++
		}
	}
	return found
}

func TestTableFollowsItsKeys(t *testing.T) {
	var m Map[int, int]
	n := 2000 + Count(10_000)
	Fill(&m, n)
	if got := buckets(&m); got < n/8 || got > n/2 || guessed(&m, n) < n*3/4 {
		t.Errorf("%d keys have %d buckets, and the hints find %d", n, got, guessed(&m, n))
	}
	lastPage := weak.Make(m.hints.current.Load().pages[(buckets(&m)-1)/pageBuckets].Load())

	_ = tm.Atomically(func(tx *tm.Tx) error {
		for key := range 2 * n {
			m.Set(tx, n+key, 0)
		}
		return errors.ErrUnsupported
	})
	for key := range n {
		m.Load(key)
	}
	if got := guessed(&m, n); got < n*3/4 {
		t.Errorf("after growth was undone, the hints find %d of %d keys", got, n)
	}

	for key := range n {
		Do(func(tx *tm.Tx) { m.Delete(tx, key) })
	}
	runtime.GC()
	Equal(t, "buckets of the emptied map", buckets(&m), pageBuckets)
	Equal(t, "its hints", len(m.hints.current.Load().tags) < 4*pageBuckets, true)
	Equal(t, "its last page", lastPage.Value(), nil)
	runtime.KeepAlive(&m)
}

func TestWrongHintsChangeNoResult(t *testing.T) {
	const n = 500
	var m Map[int, int]
	Fill(&m, n)
	random := rand.New(rand.NewPCG(1, 2))
	for range Count(100) {
		m.hints.resize(pageBuckets + random.Uint64N(n))
		hints := m.hints.current.Load()
		for i := range hints.tags {
			hints.tags[i].Store(hints.tags[random.IntN(len(hints.tags))].Load())
		}
		for key := -n / 5; key < n; key++ {
			value, ok := m.Load(key)
			Equal(t, "present", ok, key >= 0)
			Equal(t, "value", value, max(key, 0))
		}
	}
}

// In a loop that makes the table grow or shrink, each key that stays comes once.
func TestLoopThatResizes(t *testing.T) {
	const staying, others = 100, 1000
	for seed := range uint64(Count(40)) {
		var m Map[int, int]
		Fill(&m, staying)
		Do(func(tx *tm.Tx) {
			random, seen := rand.New(rand.NewPCG(seed, 0)), map[int]int{}
			for key, value := range m.All(tx) {
				current, ok := m.Get(tx, key)
				Equal(t, "up to date", ok && value == current, true)
				seen[key]++
				m.Set(tx, random.IntN(staying), random.Int())
				switch random.IntN(40) {
				case 0:
					for other := range others {
						m.Set(tx, -1-other, 0)
					}
				case 1, 2:
					for other := range others {
						m.Delete(tx, -1-other)
					}
				}
			}
			for key := range staying {
				Equal(t, "times seen", seen[key], 1)
			}
		})
	}
}

func TestCopyDoesNotPileUp(t *testing.T) {
	var from, to Map[int, int]
	Fill(&from, 2000)
	Do(func(tx *tm.Tx) {
		for key := range from.All(tx) {
			if to.Set(tx, key, key); to.Len(tx) == 100 {
				break
			}
		}
		for i := range to.table().first {
			b, _ := to.table().bucket(tx, uint64(i))
			Equal(t, "a bucket has a third of the keys", len(slices.Collect(b.all(tx))) > 33, false)
		}
	})
}

func TestIntegersAreScattered(t *testing.T) {
	var m Map[uint64, int]
	for shift := range 52 {
		var counts [64]int
		sampled := 0
		for n := range uint64(64 * len(counts)) {
			h := m.hash(n << shift)
			if counts[h%hash(len(counts))]++; h.sampled() {
				sampled++
			}
		}
		if most := slices.Max(counts[:]); most > 160 || sampled < 128 || sampled > 512 {
			t.Errorf("with keys 1<<%d apart, a bucket gets %d and the sample %d; want about 64 and 256", shift, most, sampled)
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
	Equal(t, "keys in a loop", Value(func(tx *tm.Tx) int { return len(maps.Collect(m.All(tx))) }), 6)
	_, found := m.Load(nil)
	Equal(t, "the zero key is found", found, true)
	_, found = m.Load(math.NaN())
	Equal(t, "NaN is found", found, false)
}
