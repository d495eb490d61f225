package weak

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// A bench is some memory, on which threads make one-byte accesses with no dependencies.
type bench struct {
	*Memory
	bytes []byte
}

func newBench(seed uint64, size int) *bench {
	b := &bench{New(rand.New(rand.NewPCG(seed, 0))), make([]byte, size)}
	for id := range 4 {
		b.thread(id) // the first turn has a barrier
	}
	return b
}

func (b *bench) thread(id int) *Thread {
	t := b.Thread(id, id)
	t.Begin(&Flow{})
	return t
}

func (b *bench) access(offset, size int) *Access {
	return &Access{Host: uintptr(offset), Memory: b.bytes[offset:][:size], Addr: uint64(offset)}
}

func (b *bench) store(id, offset int, value ...byte) {
	b.thread(id).Store(b.access(offset, len(value)), value)
}

func (b *bench) load(id, offset int) byte {
	var value [1]byte
	b.thread(id).Load(b.access(offset, 1), value[:])
	return value[0]
}

const data, flag = 0, 128

func TestWhatASurpriseLacks(t *testing.T) {
	const other = 64
	send := func(b *bench, from int) bool { b.store(from, flag, 1); return b.load(1, flag) == 1 }
	for _, c := range []struct {
		want    Barrier
		prepare func(*bench) bool // after thread 0 has stored the data, which thread 1 is to miss
	}{
		{Release, func(b *bench) bool { return send(b, 0) }},
		{Release, func(b *bench) bool { return b.load(2, data) == 7 && send(b, 2) }},
		{Acquire, func(b *bench) bool { b.thread(0).Lwsync(); return send(b, 0) }},
		{Full, func(b *bench) bool { b.load(0, flag); b.store(1, flag, 1); return true }},
		{Full, func(b *bench) bool {
			b.load(0, other)
			b.store(2, other, 1)
			b.thread(2).Lwsync()
			return send(b, 2) && b.load(2, data) == 7 // too late to pass it on
		}},
	} {
		want, prepare := c.want, c.prepare
		var got *Surprise
		for seed := uint64(0); got == nil && seed < 100; seed++ {
			b := newBench(seed, 256)
			b.Limit(1, func(s *Surprise) { got = s })
			if b.store(0, data, 7); prepare(b) {
				b.load(1, data)
			}
		}
		if got == nil || got.Lacks != want || got.Access.Addr != data || got.Missed.Thread != 0 || got.Value[0] != 0 || got.Newest[0] != 7 {
			t.Errorf("got %+v, want one that lacks %v", got, want)
		}
	}
}

// With no surprise allowed, stale loads go on, but some sequential order must explain them.
func TestWithoutSurprisesRunsAreSequential(t *testing.T) {
	type step struct {
		store         bool
		offset, value int
	}
	var explains func(threads [3][]step, memory [3]int) bool
	explains = func(threads [3][]step, memory [3]int) bool {
		for id, steps := range threads {
			if len(steps) > 0 && (steps[0].store || memory[steps[0].offset] == steps[0].value) {
				rest, after := threads, memory
				if rest[id], after[steps[0].offset] = steps[1:], steps[0].value; explains(rest, after) {
					return true
				}
			}
		}
		return len(slices.Concat(threads[:]...)) == 0
	}
	random, stale := rand.New(rand.NewPCG(1, 2)), 0
	b := newBench(0, 3*128)
	for range 5000 {
		var threads [3][]step
		clear(b.bytes)
		b.Limit(0, nil)
		for n := range 10 {
			id, s := random.IntN(3), step{random.IntN(2) == 0, random.IntN(3), n + 1}
			if s.store {
				b.store(id, 128*s.offset, byte(s.value))
			} else if s.value = int(b.load(id, 128*s.offset)); s.value != int(b.bytes[128*s.offset]) {
				stale++
			}
			threads[id] = append(threads[id], s)
		}
		if !explains(threads, [3]int{}) {
			t.Fatalf("no interleaving gives %v", threads)
		}
	}
	if stale == 0 {
		t.Error("no load was stale")
	}
}

// However much is forgotten, a message with its barriers arrives whole, spinning ends, and the history stays small.
func TestLongRuns(t *testing.T) {
	const size = 8 * cellCount * CellSize
	b, random := newBench(1, size), rand.New(rand.NewPCG(3, 4))
	b.Daring = 14
	for round := range 20_000 {
		value, first, second := byte(round%255+1), 1+random.IntN(size-64), random.IntN(4)
		b.store(0, first, slices.Repeat([]byte{value}, 1+second)...)
		for range random.IntN(20) {
			b.store(2, 1+(first+4+random.IntN(8)*cellCount*CellSize+random.IntN(40))%(size-1), 0)
		}
		b.thread(0).Lwsync()
		b.store(0, 0, value)
		for b.load(1, 0) != value {
		}
		b.thread(1).Lwsync()
		if got, want := b.load(1, first+second), b.bytes[first+second]; got != want && want == value {
			t.Fatalf("round %d: got %d, want %d", round, got, want)
		}
		b.thread(1).Sync()
		b.thread(2).Sync()
		b.thread(0).Sync()
		b.Trim()
	}
	if b.Surprises == 0 || cap(b.records) > 2*maxRecords || cap(b.clocks) > 2*maxViews {
		t.Errorf("%d surprises, %d records and %d clocks", b.Surprises, cap(b.records), cap(b.clocks))
	}
}

func TestMixedSizes(t *testing.T) {
	seen := map[[4]byte]bool{}
	b := newBench(1, 16)
	for range 2000 {
		clear(b.bytes)
		b.Reset()
		b.store(0, 0, 1, 1, 1, 1)
		b.store(0, 1, 2)
		b.store(0, 2, 3, 3)
		var value [4]byte
		b.thread(1).Load(b.access(0, 4), value[:])
		seen[value] = true
	}
	if len(seen) != 4 || !seen[[4]byte{}] || !seen[[4]byte{1, 1, 1, 1}] || !seen[[4]byte{1, 2, 1, 1}] || !seen[[4]byte{1, 2, 3, 3}] {
		t.Errorf("a wide load saw %v", seen)
	}
}
