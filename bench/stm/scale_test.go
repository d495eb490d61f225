package stm

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/powertm/powertm/runtime/tm"
)

// BenchmarkLargeTransaction reads, writes and reads again each of many Vars. With
// collected=true the garbage collector takes the logs after each transaction, so
// that the next must grow them afresh.
func BenchmarkLargeTransaction(b *testing.B) {
	for _, collected := range []bool{false, true} {
		for _, n := range []int{1e3, 1e4, 1e5, 1e6} {
			b.Run(fmt.Sprintf("collected=%t/vars=%d", collected, n), func(b *testing.B) {
				vars := make([]tm.Var[int], n)
				sweep(vars)
				var spent time.Duration
				for b.Loop() {
					if collected {
						runtime.GC()
					}
					start := time.Now()
					sweep(vars)
					spent += time.Since(start)
				}
				b.ReportMetric(float64(spent.Nanoseconds())/float64(3*n*b.N), "ns/access")
			})
		}
	}
}

func sweep(vars []tm.Var[int]) {
	_ = tm.Atomically(func(tx *tm.Tx) error {
		for i := range vars {
			vars[i].Set(tx, vars[i].Get(tx)+1)
		}
		for i := range vars {
			must(vars[i].Get(tx) > 0, "a write was lost")
		}
		return nil
	})
}

// BenchmarkLoad reads one Var outside any transaction.
func BenchmarkLoad(b *testing.B) {
	v := tm.NewVar(1)
	for b.Loop() {
		v.Load()
	}
}

// BenchmarkBesideSnapshot has one goroutine make transfers among a million accounts. Beside
// it another runs snapshots of them all, or for comparison reads a copy that nobody writes.
func BenchmarkBesideSnapshot(b *testing.B) {
	const n = 1e6
	accounts, copies := make([]tm.Var[int], n), make([]tm.Var[int], n)
	for _, c := range []struct {
		name string
		scan func()
	}{
		{"beside=Loads", func() {
			for i := range copies {
				copies[i].Load()
			}
		}},
		{"beside=Snapshot", func() {
			_ = tm.Snapshot(func(tx *tm.Tx) error {
				total := 0
				for i := range accounts {
					total += accounts[i].Get(tx)
				}
				must(total == 0, "a snapshot saw half a transfer")
				return nil
			})
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			var stop atomic.Bool
			var scanner sync.WaitGroup
			scans, before := 0, heapAfterCollection()
			scanner.Go(func() {
				for ; !stop.Load(); scans++ {
					c.scan()
				}
			})
			var longest time.Duration // for 64 transfers
			stalls, random, last := 0, uint64(1), time.Now()
			for i := 0; b.Loop(); i++ {
				random = random*6364136223846793005 + 1442695040888963407
				from, to := &accounts[random>>40%n], &accounts[random>>16%n]
				_ = tm.Atomically(func(tx *tm.Tx) error {
					from.Set(tx, from.Get(tx)-1)
					to.Set(tx, to.Get(tx)+1)
					return nil
				})
				if i%64 == 0 {
					took := time.Since(last)
					if longest, last = max(longest, took), last.Add(took); took >= time.Millisecond {
						stalls++
					}
				}
			}
			stop.Store(true)
			scanner.Wait()
			b.ReportMetric(float64(longest.Microseconds()), "longest-µs")
			b.ReportMetric(float64(stalls), "waits>1ms")
			b.ReportMetric(b.Elapsed().Seconds()*1e3/float64(scans), "ms/scan")
			b.ReportMetric(float64(heapAfterCollection()-before), "bytes-kept")
		})
	}
}

func heapAfterCollection() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
