package goroutine

import "testing"

//go:noinline
func hashAt(depth int) uint64 {
	if depth == 0 {
		return StackHash()
	}
	return hashAt(depth - 1)
}

func TestStackHash(t *testing.T) {
	depthOf := map[uint64]int{}
	for i := range 20 {
		depthOf[hashAt(i%10)] = i % 10
	}
	if _, unknown := depthOf[0]; unknown || len(depthOf) != 10 {
		t.Errorf("ten stacks, seen twice each, have the hashes %v", depthOf)
	}
}
