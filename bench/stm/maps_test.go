package stm

import (
	"math/rand/v2"
	"sync"
	"testing"

	anacrolix "github.com/anacrolix/stm"
	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/hashmap"
	"github.com/powertm/powertm/runtime/tm/treemap"
)

// BenchmarkMap looks up random keys in a hash map, and now and then gives one a
// new value. The locks guard Go's own map, and the other STMs have hash chains.
func BenchmarkMap(b *testing.B) {
	compare(b, "map", append([]peer{
		{"tm", func() (op, func(int) bool) { return readMostly(tmMap(new(hashmap.Map[int, int]))) }},
		{"anacrolix", func() (op, func(int) bool) { return readMostly(anacrolixMap(size)) }},
	}, withLocks(func(write, read sync.Locker) (op, func(int) bool) {
		m := map[int]int{}
		return readMostly(func(key int) int {
			read.Lock()
			defer read.Unlock()
			return m[key]
		}, func(key, value int) {
			write.Lock()
			defer write.Unlock()
			m[key] = value
		})
	})...)...)
}

// BenchmarkTree does the same in an ordered map. The peers have a search tree
// built in random order, which has the shape of a treap.
func BenchmarkTree(b *testing.B) {
	compare(b, "tree", append([]peer{
		{"tm", func() (op, func(int) bool) { return readMostly(tmMap(treemap.New[int, int]())) }},
		{"anacrolix", func() (op, func(int) bool) { return readMostly(anacrolixMap(1)) }},
	}, withLocks(func(write, read sync.Locker) (op, func(int) bool) {
		return readMostly(lockedTree(write, read))
	})...)...)
}

func readMostly(get func(key int) int, set func(key, value int)) (op, func(int) bool) {
	return readMostlyOf(size, get, set)
}

// readMostlyOf keeps each key in the low half of its value.
func readMostlyOf(keys int, get func(key int) int, set func(key, value int)) (op, func(int) bool) {
	for _, key := range rand.Perm(keys) {
		set(key, key)
	}
	return func(random uint64) {
		key := int(uint64(uint32(random)) * uint64(keys) >> 32)
		if random>>32%100 < *writePercent {
			set(key, key|int(random>>32<<32))
		} else {
			must(int(uint32(get(key))) == key, "a lookup found the wrong value")
		}
	}, func(int) bool { return int(uint32(get(keys-1))) == keys-1 }
}

func tmMap(m interface {
	Get(tx *tm.Tx, key int) (int, bool)
	Set(tx *tm.Tx, key, value int)
}) (get func(int) int, set func(int, int)) {
	get = func(key int) (value int) {
		_ = tm.Atomically(func(tx *tm.Tx) error {
			value, _ = m.Get(tx, key)
			return nil
		})
		return value
	}
	return get, func(key, value int) {
		_ = tm.Atomically(func(tx *tm.Tx) error {
			m.Set(tx, key, value)
			return nil
		})
	}
}

func sideOf(key, nodeKey int) int {
	if key > nodeKey {
		return 1
	}
	return 0
}

// anacrolixMap is a hash table of search trees: with one bucket, a tree.
func anacrolixMap(buckets int) (get func(int) int, set func(int, int)) {
	type node struct {
		key      int
		value    *anacrolix.Var
		children [2]*anacrolix.Var
	}
	newLink := func() *anacrolix.Var { return anacrolix.NewVar((*node)(nil)) }
	roots := make([]*anacrolix.Var, buckets)
	for i := range roots {
		roots[i] = newLink()
	}
	find := func(tx *anacrolix.Tx, key int) *anacrolix.Var {
		for link := roots[key%buckets]; ; {
			n := tx.Get(link).(*node)
			if n == nil {
				n = &node{key, anacrolix.NewVar(0), [2]*anacrolix.Var{newLink(), newLink()}}
				tx.Set(link, n)
			}
			if n.key == key {
				return n.value
			}
			link = n.children[sideOf(key, n.key)]
		}
	}
	get = func(key int) int {
		return anacrolix.Atomically(func(tx *anacrolix.Tx) any { return tx.Get(find(tx, key)) }).(int)
	}
	return get, func(key, value int) {
		anacrolix.Atomically(func(tx *anacrolix.Tx) any {
			tx.Set(find(tx, key), value)
			return nil
		})
	}
}

func lockedTree(write, read sync.Locker) (get func(int) int, set func(int, int)) {
	type node struct {
		key, value int
		children   [2]*node
	}
	var root *node
	find := func(key int) *node {
		for link := &root; ; link = &(*link).children[sideOf(key, (*link).key)] {
			if *link == nil {
				*link = &node{key: key}
			}
			if (*link).key == key {
				return *link
			}
		}
	}
	get = func(key int) int {
		read.Lock()
		defer read.Unlock()
		return find(key).value
	}
	return get, func(key, value int) {
		write.Lock()
		defer write.Unlock()
		find(key).value = value
	}
}
