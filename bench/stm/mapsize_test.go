package stm

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/hashmap"
	"github.com/puzpuzpuz/xsync/v4"
)

type concurrentMap[K comparable] struct {
	name string
	make func() (get func(key K) int, set func(key K, value int))
}

// concurrentMaps returns the hash map twice, used through tm.Atomically and through its
// own Load and Store, and the maps that a Go programmer would use instead.
func concurrentMaps[K comparable]() []concurrentMap[K] {
	return []concurrentMap[K]{
		{"Atomically", func() (func(K) int, func(K, int)) {
			m := new(hashmap.Map[K, int])
			return func(key K) (value int) {
				_ = tm.Atomically(func(tx *tm.Tx) error { value, _ = m.Get(tx, key); return nil })
				return value
			}, m.Store
		}},
		{"Load", func() (func(K) int, func(K, int)) {
			m := new(hashmap.Map[K, int])
			return func(key K) int { value, _ := m.Load(key); return value }, m.Store
		}},
		{"xsync.Map", func() (func(K) int, func(K, int)) {
			m := xsync.NewMap[K, int]()
			return func(key K) int { value, _ := m.Load(key); return value }, m.Store
		}},
		{"sync.Map", func() (func(K) int, func(K, int)) {
			m := new(sync.Map)
			return func(key K) int { value, _ := m.Load(key); return value.(int) },
				func(key K, value int) { m.Store(key, value) }
		}},
	}
}

var mapSizes = []int{1_000, 10_000, 131_072, 1_000_000}

// BenchmarkMapSizes is BenchmarkMap from 1,000 to 1,000,000 keys, with a goroutine for
// each processor, beside the maps that are made for concurrent use.
func BenchmarkMapSizes(b *testing.B) {
	for _, keys := range mapSizes {
		b.Run(fmt.Sprint("keys=", keys), func(b *testing.B) {
			var contenders []contender
			for _, m := range concurrentMaps[int]() {
				get, set := m.make()
				do, _ := readMostlyOf(keys, get, set)
				contenders = append(contenders, inParallel(m.name, do))
			}
			runtime.GC()
			takeTurns(b, 100_000, contenders)
		})
	}
}

// BenchmarkMapStrings does the same with keys that are strings.
func BenchmarkMapStrings(b *testing.B) {
	names := make([]string, 10_000)
	for i := range names {
		names[i] = fmt.Sprint("user-session-", i)
	}
	var contenders []contender
	for _, m := range concurrentMaps[string]() {
		get, set := m.make()
		do, _ := readMostlyOf(len(names), func(key int) int { return get(names[key]) }, func(key, value int) { set(names[key], value) })
		contenders = append(contenders, inParallel(m.name, do))
	}
	takeTurns(b, 100_000, contenders)
}

// BenchmarkMapGrowth has one goroutine add 10,000 keys to an empty map.
func BenchmarkMapGrowth(b *testing.B) {
	var contenders []contender
	for _, m := range concurrentMaps[int]() {
		contenders = append(contenders, contender{m.name, func(n int) {
			_, set := m.make()
			for key := range n {
				set(key, key)
			}
		}})
	}
	takeTurns(b, 10_000, contenders)
}

// BenchmarkMapBytes reports the heap that each key takes.
func BenchmarkMapBytes(b *testing.B) {
	for _, keys := range mapSizes {
		b.Run(fmt.Sprint("keys=", keys), func(b *testing.B) {
			b.ReportMetric(0, "ns/op")
			for _, m := range concurrentMaps[int]()[1:] {
				var total int64
				for range b.N {
					before := liveBytes()
					get, set := m.make()
					for key := range keys {
						set(key, key)
					}
					total += liveBytes() - before
					runtime.KeepAlive(get)
				}
				b.ReportMetric(float64(total)/float64(b.N*keys), m.name+"-B/key")
			}
		})
	}
}

func inParallel(name string, do op) contender {
	return contender{name, func(n int) {
		var wg sync.WaitGroup
		goroutines := runtime.GOMAXPROCS(0)
		for range goroutines {
			wg.Go(func() {
				random := rand.Uint64() | 1
				for range n / goroutines {
					random ^= random << 13
					random ^= random >> 7
					random ^= random << 17
					do(random)
				}
			})
		}
		wg.Wait()
	}}
}

func liveBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
