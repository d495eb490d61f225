package goroutine

import (
	"runtime"
	"testing"
)

func TestIDsAreDistinctAndStable(t *testing.T) {
	const n = 50
	ids, done := make(chan ID), make(chan struct{})
	defer close(done)
	for range n {
		go func() {
			before := Current()
			runtime.Gosched()
			if after := deep(200); after != before {
				t.Errorf("ID went from %#x to %#x", before, after)
			}
			ids <- before
			<-done
		}()
	}
	seen := map[ID]bool{0: true, Current(): true}
	for range n {
		id := <-ids
		if seen[id] {
			t.Errorf("ID %#x is zero or shared", id)
		}
		seen[id] = true
	}
}

// deep makes the stack grow, and so move.
func deep(frames int) ID {
	if frames == 0 {
		return Current()
	}
	return deep(frames - 1)
}
