package tm

import (
	"math/bits"

	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// A kept is the value that a Var had at the time of a snapshot.
type kept struct {
	orec  *orec
	value saved
}

// A keptList passes kept values from one writer to one reader. It grows by chunks,
// so the writer never stops to copy it.
type keptList struct {
	tail  *keptChunk // the writer's
	used  int        // of tail
	count order.Word // of all chunks
	_     order.Line

	head        *keptChunk // the reader's
	base        keptPlace  // of head
	taken, read int        // of head, and of all chunks
	_           order.Line
}

type keptChunk struct {
	entries []kept
	next    *keptChunk
}

const minKeptChunk, maxKeptChunk = 8, 1024

func newKeptList() *keptList {
	first := &keptChunk{entries: make([]kept, minKeptChunk)}
	return &keptList{tail: first, head: first}
}

func (l *keptList) add(o *orec, value saved) {
	if l.used == len(l.tail.entries) {
		l.tail.next = &keptChunk{entries: make([]kept, min(2*l.used, maxKeptChunk))}
		l.tail, l.used = l.tail.next, 0
	}
	l.tail.entries[l.used] = kept{o, value}
	l.used++
	l.count.StoreRelease(l.count.LoadRelaxed() + 1)
}

// readInto adds to index the entries that are new since the last call.
func (l *keptList) readInto(index *keptIndex) {
	for count := int(l.count.Load()); l.read < count; l.read++ {
		if l.taken == len(l.head.entries) {
			l.head, l.taken = l.head.next, 0
		}
		if l.taken == 0 {
			l.base = index.addChunk(l.head.entries)
		}
		index.add(l.base + keptPlace(l.taken))
		l.taken++
	}
}

// A keptIndex finds a kept value from its Var. It is a hash table of places, which is a
// fraction of the size of a map, and has no pointers for the garbage collector to follow
// at the writers' expense.
type keptIndex struct {
	chunks [][]kept    // each as far as it has been indexed
	slots  []keptPlace // at most half full
	count  int
}

// A keptPlace is a chunk's number, from 1, times maxKeptChunk, plus an index in it.
type keptPlace uint

func (x *keptIndex) addChunk(entries []kept) keptPlace {
	x.chunks = append(x.chunks, entries[:0])
	return keptPlace(len(x.chunks)) * maxKeptChunk
}

func (x *keptIndex) at(p keptPlace) *kept { return &x.chunks[p/maxKeptChunk-1][p%maxKeptChunk] }

func (x *keptIndex) firstSlot(o *orec) int {
	slot, _ := bits.Mul64(o.hash(), uint64(len(x.slots)))
	return int(slot)
}

func (x *keptIndex) find(o *orec) *saved {
	for i := x.firstSlot(o); x.count > 0 && x.slots[i] != 0; i = (i + 1) & (len(x.slots) - 1) {
		if k := x.at(x.slots[i]); k.orec == o {
			return &k.value
		}
	}
	return nil
}

func (x *keptIndex) add(p keptPlace) {
	if x.count++; 2*x.count > len(x.slots) {
		x.slots = make([]keptPlace, max(2*len(x.slots), 2*minKeptChunk))
		for n, chunk := range x.chunks {
			for i := range chunk {
				x.insert(keptPlace((n+1)*maxKeptChunk + i))
			}
		}
	}
	chunk := &x.chunks[p/maxKeptChunk-1]
	*chunk = (*chunk)[:len(*chunk)+1]
	x.insert(p)
}

func (x *keptIndex) insert(p keptPlace) {
	i := x.firstSlot(x.at(p).orec)
	for x.slots[i] != 0 {
		i = (i + 1) & (len(x.slots) - 1)
	}
	x.slots[i] = p
}
