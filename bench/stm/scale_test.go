package stm

import (
	"fmt"
	"runtime"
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
