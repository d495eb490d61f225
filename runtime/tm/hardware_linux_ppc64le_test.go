package tm_test

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// inHardware runs test under HTM, and gives it the counts of one transaction.
// Where nothing can commit, it checks only that software does the work.
func inHardware(t *testing.T, test func(counts func(func(*tm.Tx)) map[string]uint64)) {
	Use(t, tm.HTM)
	counts := func(body func(*tm.Tx)) map[string]uint64 {
		var err error
		change := countDuring(func() { err = tm.Atomically(func(tx *tm.Tx) error { body(tx); return nil }) })
		Equal(t, "error", err, nil)
		return change
	}
	if htm.Probe().Commits() {
		test(counts)
	} else {
		Equal(t, "counts", fmt.Sprint(counts(func(*tm.Tx) {})), "map[ml_wt commit:1]")
	}
}

// sometimes checks that body can end with the given counts. It need not always,
// since the hardware may fail a transaction at any time.
func sometimes(t *testing.T, counts func(func(*tm.Tx)) map[string]uint64, want string, body func(*tm.Tx)) {
	t.Helper()
	var got string
	for range 50 {
		Use(t, tm.HTM) // forgets earlier failures
		if got = fmt.Sprint(counts(body)); got == "map["+want+"]" {
			return
		}
	}
	t.Errorf("counts are %s, want %s", got, want)
}

// A line is a Var that shares its cache line with no other.
type line struct {
	tm.Var[int]
	_ [112]byte
}

func touch(lines []line) func(*tm.Tx) {
	return func(tx *tm.Tx) {
		for i := range lines {
			add(tx, &lines[i].Var, 1)
		}
	}
}

func TestHardwareChain(t *testing.T) {
	inHardware(t, func(counts func(func(*tm.Tx)) map[string]uint64) {
		lines := make([]line, 200)
		// The runtime and the stack must leave most of the 64 lines to the body.
		sometimes(t, counts, "htm commit:1", touch(lines[:48]))
		sometimes(t, counts, "htm footprint-overflow:1 ml_wt commit:1", touch(lines))
		sometimes(t, counts, "htm syscall:1 ml_wt commit:1", func(*tm.Tx) { syscall.Getppid() })
		sometimes(t, counts, "htm explicit:1 serialirr commit:1", (*tm.Tx).Irrevocable)
		sometimes(t, counts, fmt.Sprintf("htm explicit:%d ml_wt commit:1", tm.MaxHardwareAttempts),
			func(*tm.Tx) { htm.Abort(0x20) })

		// Nesting is flat until an inner transaction has writes to undo.
		sometimes(t, counts, "htm commit:1", func(tx *tm.Tx) {
			Do(touch(lines[:1]))
			_ = tx.Atomically(func(*tm.Tx) error { return errTest })
		})
		sometimes(t, counts, "htm explicit:1 ml_wt commit:1", func(tx *tm.Tx) {
			_ = tx.Atomically(func(tx *tm.Tx) error { lines[0].Set(tx, 0); return errTest })
		})
	})
}

func TestHardwareRestsAndReturns(t *testing.T) {
	inHardware(t, func(func(func(*tm.Tx)) map[string]uint64) {
		const rounds = 100
		failures := countDuring(func() {
			for range rounds {
				Do(func(*tm.Tx) { htm.Abort(0x20 | htm.CausePersistent) })
			}
		})["htm explicit"]
		if failures > rounds/10 {
			t.Errorf("%d of %d hopeless transactions tried the hardware", failures, rounds)
		}
		for range 4 * tm.MaxHardwareRest {
			if Value((*tm.Tx).Method) == tm.HTM {
				return
			}
		}
		t.Error("the runtime did not return to the hardware")
	})
}

func TestHardwareRunsBesideSoftware(t *testing.T) {
	inHardware(t, func(counts func(func(*tm.Tx)) map[string]uint64) {
		lines := make([]line, 2)
		used := false
		attempts := Interleave(touch(lines[:1]), func() {
			for range 4 * tm.MaxHardwareRest {
				if used = counts(touch(lines[1:]))["htm commit"] == 1; used {
					break
				}
			}
		}, func(*tm.Tx) {})
		Equal(t, "committed in hardware", used, true)
		Equal(t, "software attempts", attempts, 1)
	})
}
