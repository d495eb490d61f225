package stm

import (
	"fmt"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
)

// BenchmarkLargeTransaction reads, writes and reads again each of many Vars.
func BenchmarkLargeTransaction(b *testing.B) {
	for _, n := range []int{1e3, 1e4, 1e5, 1e6} {
		b.Run(fmt.Sprint("vars=", n), func(b *testing.B) {
			vars := make([]tm.Var[int], n)
			for b.Loop() {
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
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(3*n*b.N), "ns/access")
		})
	}
}

// BenchmarkLoad reads one Var outside any transaction.
func BenchmarkLoad(b *testing.B) {
	v := tm.NewVar(1)
	for b.Loop() {
		v.Load()
	}
}
