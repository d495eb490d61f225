package tm

import (
	"math/rand/v2"
	"runtime"
	"testing"
	"unsafe"
)

// checkLog drives a log across its chunks' edges, beside a slice.
func checkLog[E comparable](t *testing.T, entry func(int) E) {
	random := rand.New(rand.NewPCG(1, 2))
	var l log[E]
	var model []E
	for round := range 30 {
		want := max(0, random.IntN(4)*chunkLen+random.IntN(3)-1)
		for len(model) < want {
			model = append(model, entry(random.Int()))
			l.push(model[len(model)-1])
		}
		for ; len(model) > want; model = model[:len(model)-1] {
			if l.pop() != model[len(model)-1] {
				t.Fatalf("round %d: pop %d is wrong", round, len(model))
			}
		}
		for i := range max(l.len(), len(model)) {
			if *l.at(i) != model[i] {
				t.Fatalf("round %d: entry %d is wrong", round, i)
			}
		}
		if random.IntN(3) == 0 {
			l.reset()
			model = nil
		}
		if round%10 == 0 {
			runtime.GC()
		}
	}
	if l.reset(); cap(l.top) > chunkLen || l.hasLargeEntries() && cap(l.top) == chunkLen {
		t.Errorf("an empty log keeps room for %d entries", cap(l.top))
	}
}

func TestLog(t *testing.T) {
	checkLog(t, func(n int) int { return n })
	checkLog(t, func(n int) [40]int64 { return [40]int64{39: int64(n)} })
}

func TestScalarsHaveNoPointers(t *testing.T) {
	scalars := isScalar[int64]() && isScalar[bool]() && isScalar[uintptr]() && isScalar[struct{ a, b int16 }]()
	others := isScalar[*int]() || isScalar[func()]() || isScalar[map[int]int]() || isScalar[[1]chan int]() ||
		isScalar[any]() || isScalar[error]() || isScalar[string]() || isScalar[[2]int64]() || isScalar[struct{}]()
	if others || !scalars && unsafe.Sizeof(0) == 8 {
		t.Errorf("all scalars are: %t; one of the others is: %t", scalars, others)
	}
}
