package tm

import (
	"testing"
	"time"
)

// TestGovernorFindsTheFasterWay feeds it made-up rates, in commits for each microsecond.
func TestGovernorFindsTheFasterWay(t *testing.T) {
	var g trials
	var now time.Duration
	var commits uint64
	for _, c := range []struct {
		sideBySide, inTurns uint64
		want                bool
	}{{5, 20, true}, {40, 20, false}, {20, 22, false}, {5, 10, true}} {
		var right time.Duration
		began := now
		for now < began+2*time.Second {
			period := max(time.Duration(g.end.Load())-now, time.Millisecond)
			rate := c.sideBySide
			if g.on.Load() {
				rate = c.inTurns
			}
			if g.on.Load() == c.want {
				right += period
			}
			now, commits = now+period, commits+rate*uint64(period.Microseconds())
			g.nextPeriod(now, commits)
		}
		if share := float64(right) / float64(now-began); share < 0.9 {
			t.Errorf("%+v: the right way %.2f of the time", c, share)
		}
	}
}
