//go:build plenty

package counting

import (
	"os"
	"sync"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
)

// TestInc counts in a transaction's body, which may run twice.
func TestInc(t *testing.T) {
	v := tm.NewVar(0)
	var group sync.WaitGroup
	for range 2 {
		group.Go(func() {
			calls := 0
			for range 3 {
				_ = tm.Atomically(func(tx *tm.Tx) error { calls++; v.Set(tx, v.Get(tx)+1); return nil })
			}
			if calls != 3 {
				t.Errorf("calls = %d", calls)
			}
		})
	}
	group.Wait()
}

func TestDirectory(t *testing.T) {
	if _, err := os.Stat("counting_test.go"); err != nil {
		t.Error(err)
	}
}

func TestLeftOut(*testing.T) { panic("-run should have left this out") }
