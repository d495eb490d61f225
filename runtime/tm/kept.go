package tm

import "github.com/powertm/powertm/runtime/tm/internal/order"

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
		index.add(&l.head.entries[l.taken])
		l.taken++
	}
}

// A keptIndex finds a kept value from its Var.
type keptIndex struct{ of map[*orec]*saved }

func (x *keptIndex) find(o *orec) *saved { return x.of[o] }

func (x *keptIndex) add(k *kept) {
	if x.of == nil {
		x.of = map[*orec]*saved{}
	}
	x.of[k.orec] = &k.value
}
