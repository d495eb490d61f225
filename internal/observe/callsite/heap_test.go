package callsite

import (
	"testing"

	"pgregory.net/rapid"
)

// A block is found until a later one covers any of it.
func TestHeapFindsTheLatestBlock(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const span = 1 << 14
		var heap Heap
		var blocks []Block
		for range rapid.IntRange(1, 30).Draw(t, "blocks") {
			b := Block{Start: rapid.Uint64Range(1, span).Draw(t, "start"), Size: rapid.Uint64Range(1, span).Draw(t, "size")}
			heap.Add(b)
			blocks = append(blocks, b)
		}
		for i, b := range blocks {
			addr, intact := b.Start+rapid.Uint64Range(0, b.Size-1).Draw(t, "offset"), true
			for _, later := range blocks[i+1:] {
				intact = intact && (later.Start >= b.Start+b.Size || b.Start >= later.Start+later.Size)
			}
			if got := heap.Find(addr); intact && got.serial != uint64(i+1) {
				t.Fatalf("%#x is in %+v, and was found in %+v", addr, b, got)
			}
		}
		if got := heap.Find(3 * span); got.Size != 0 {
			t.Fatalf("%+v", got)
		}
	})
}
