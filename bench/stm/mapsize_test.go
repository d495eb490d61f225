package stm

import (
	"fmt"
	"runtime"
	"sync"
	"testing"

	"github.com/powertm/powertm/runtime/tm/hashmap"
	"github.com/puzpuzpuz/xsync/v4"
)

// The concurrent maps from int to int. "tm" makes each lookup a transaction with
// tm.Atomically, and "tm.Load" uses the map's own Load.
var concurrentMaps = []struct {
	name string
	make func() (get func(key int) int, set func(key, value int))
}{
	{"tm", func() (func(int) int, func(int, int)) { return tmMap(new(hashmap.Map[int, int])) }},
	{"tm.Load", func() (func(int) int, func(int, int)) {
		m := new(hashmap.Map[int, int])
		return func(key int) int { value, _ := m.Load(key); return value }, m.Store
	}},
	{"xsync.Map", func() (func(int) int, func(int, int)) {
		m := xsync.NewMap[int, int]()
		return func(key int) int { value, _ := m.Load(key); return value }, m.Store
	}},
	{"sync.Map", func() (func(int) int, func(int, int)) {
		m := new(sync.Map)
		return func(key int) int { value, _ := m.Load(key); return value.(int) },
			func(key, value int) { m.Store(key, value) }
	}},
}

// BenchmarkMapSizes is BenchmarkMap from 1,000 to 1,000,000 keys, beside the maps
// that are made for concurrent use. It also reports the bytes for each key.
func BenchmarkMapSizes(b *testing.B) {
	for _, keys := range []int{1_000, 10_000, 131_072, 1_000_000} {
		for _, m := range concurrentMaps {
			var bytes uint64
			setUp := sync.OnceValues(func() (op, func(int) bool) {
				before := liveBytes()
				get, set := m.make()
				do, ok := readMostlyOf(keys, get, set)
				bytes = liveBytes() - before
				return do, ok
			})
			for _, goroutines := range []int{1, 2} {
				b.Run(fmt.Sprintf("keys=%d/with=%s/goroutines=%d", keys, m.name, goroutines), func(b *testing.B) {
					measure(b, goroutines, peer{m.name, setUp})
					b.ReportMetric(float64(bytes)/float64(keys), "B/key")
				})
			}
		}
	}
}

// BenchmarkMapGrowth adds keys to maps that start empty and grow to 131,072.
func BenchmarkMapGrowth(b *testing.B) {
	for _, m := range concurrentMaps {
		b.Run("with="+m.name, func(b *testing.B) {
			var set func(key, value int)
			for n := 0; b.Loop(); n++ {
				if n%131_072 == 0 {
					_, set = m.make()
				}
				set(n, n)
			}
		})
	}
}

func liveBytes() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}
