package stm

import (
	"slices"
	"testing"
	"time"
)

// A contender does n operations.
type contender struct {
	name string
	run  func(n int)
}

// takeTurns times the contenders in short, alternating stretches of n operations, so
// that all meet the same conditions. For each it reports the time of an operation in the
// stretch that a tenth of them beat, which other work on the machine hardly changes.
func takeTurns(b *testing.B, n int, contenders []contender) {
	const stretches = 8 // in a row, so that the later ones find the cache warm
	times := make([][]time.Duration, len(contenders))
	for b.Loop() {
		for i, c := range contenders {
			for range stretches {
				start := time.Now()
				c.run(n)
				times[i] = append(times[i], time.Since(start))
			}
		}
	}
	b.ReportMetric(0, "ns/op") // which hides it
	for i, c := range contenders {
		slices.Sort(times[i])
		b.ReportMetric(float64(times[i][len(times[i])/10])/float64(n), c.name+"-ns")
	}
}
