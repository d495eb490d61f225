package hashmap

import (
	"iter"
	"math/bits"

	"github.com/powertm/powertm/runtime/tm"
)

// An entry is the content of a slot. Every slot that is not in use, whether or
// not it is still part of the table, holds the zero entry.
type entry[K comparable, V any] struct {
	value V // first, since an empty last field would be padded
	key   K
}

// proves reports whether a slot that holds found is, by that alone, the slot of key.
func proves[K comparable](found, key K) bool {
	var zero K
	return found == key && key != zero
}

const bucketSlots = 7

// A bucket has the keys whose hashes end in its index.
type bucket[K comparable, V any] struct {
	head  tm.Var[header[K, V]]
	slots [bucketSlots]tm.Var[entry[K, V]]
}

type header[K comparable, V any] struct {
	tags tags
	// The keys that found no free slot, or their tag taken. So a search for a key
	// that is present reads no other key's slot, and cannot conflict over it.
	spilled *node[K, V]
}

// depth returns the number of low bits in which the bucket's hashes equal its index.
func (b header[K, V]) depth() int { return pageBits + int(b.tags.at(bucketSlots)) }

// covers reports whether this, as the header of bucket i, has the keys with hash h.
// That needs no look at the directory: in a page that has left the table, or has
// not joined it, every header is too shallow for its index.
func (b header[K, V]) covers(i uint64, h hash) bool { return uint64(h)%(1<<b.depth()) == i }

type node[K comparable, V any] struct {
	hash hash
	slot tm.Var[entry[K, V]]
	next tm.Var[*node[K, V]]
}

func newNode[K comparable, V any](tx *tm.Tx, h hash, e entry[K, V], next *node[K, V]) *node[K, V] {
	n := &node[K, V]{hash: h}
	n.slot.Set(tx, e)
	n.next.Set(tx, next)
	return n
}

// tags has a byte for each slot: its key's tag, or zero if it is free. The top
// byte is the bucket's depth less pageBits.
type tags uint64

// match returns zero if no slot has tag. Otherwise its lowest bit that is set is in
// the byte of the first slot that does.
func (t tags) match(tag uint8) uint64 {
	const ones = 0x01010101010101 // one for each slot
	x := uint64(t) ^ uint64(tag)*ones
	return (x - ones) & (ones << 7 &^ x)
}

// find returns the first slot that has tag, or else bucketSlots.
func (t tags) find(tag uint8) int { return bits.TrailingZeros64(t.match(tag)|1<<63) / 8 }

func (t tags) at(i int) uint8 { return uint8(t >> (8 * i)) }

func (t *tags) set(i int, tag uint8) { *t ^= tags(t.at(i)^tag) << (8 * i) }

// An openBucket is a bucket with a copy of its header. Its methods change the
// copy, and Map.save writes that back.
type openBucket[K comparable, V any] struct {
	*bucket[K, V]
	header[K, V]
	index uint64
	page  *page[K, V]
}

func (b *openBucket[K, V]) setDepth(depth int) { b.tags.set(bucketSlots, uint8(depth-pageBits)) }

// find returns the slot of key and its value, or nil.
func (b *openBucket[K, V]) find(tx *tm.Tx, h hash, key K) (slot *tm.Var[entry[K, V]], value V) {
	for n := b.spilled; n != nil; n = n.next.Get(tx) {
		if n.hash == h {
			if e := n.slot.Get(tx); e.key == key {
				return &n.slot, e.value
			}
		}
	}
	if i := b.tags.find(h.tag()); i < bucketSlots {
		if e := b.slots[i].Get(tx); e.key == key {
			return &b.slots[i], e.value
		}
	}
	return nil, value
}

// all iterates over the slots that are in use.
func (b *openBucket[K, V]) all(tx *tm.Tx) iter.Seq[*tm.Var[entry[K, V]]] {
	return func(yield func(*tm.Var[entry[K, V]]) bool) {
		for i := range b.slots {
			if b.tags.at(i) != 0 && !yield(&b.slots[i]) {
				return
			}
		}
		for n := b.spilled; n != nil && yield(&n.slot); {
			n = n.next.Get(tx)
		}
	}
}

func (b *openBucket[K, V]) add(tx *tm.Tx, h hash, e entry[K, V]) {
	if i := b.tags.find(0); i < bucketSlots && b.tags.find(h.tag()) == bucketSlots {
		b.tags.set(i, h.tag())
		b.slots[i].Set(tx, e)
	} else {
		b.spilled = newNode(tx, h, e, b.spilled)
	}
}

// remove frees a slot that is in use by a key with hash h.
func (b *openBucket[K, V]) remove(tx *tm.Tx, h hash, slot *tm.Var[entry[K, V]]) {
	slot.Set(tx, entry[K, V]{})
	if i := b.tags.find(h.tag()); i < bucketSlots && slot == &b.slots[i] {
		b.tags.set(i, 0)
		return
	}
	if slot == &b.spilled.slot {
		b.spilled = b.spilled.next.Get(tx)
		return
	}
	link := &b.spilled.next
	for slot != &link.Get(tx).slot {
		link = &link.Get(tx).next
	}
	link.Set(tx, link.Get(tx).next.Get(tx))
}
