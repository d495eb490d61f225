// Package memory changes what Vars hold, and keeps a Tx for too long.
package memory

import (
	"encoding/json"
	"iter"
	"maps"
	"slices"
	"sort"
	"time"

	"github.com/powertm/powertm/internal/run/vet/testdata/library"
	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/hashmap"
	"github.com/powertm/powertm/runtime/tm/queue"
)

type job struct {
	tries int
	tags  []string
}

func (j *job) retry() { j.tries++ }

var (
	list    tm.Var[[]int]
	index   tm.Var[map[string]int]
	pointer tm.Var[*job]
	value   tm.Var[job]
	jobs    hashmap.Map[int, *job]
	waiting *queue.Queue[*job]
	lists   hashmap.Map[int, []int]
	tasks   queue.Queue[func()]
)

func inPlace(tx *tm.Tx) {
	list.Get(tx)[0] = 1                   // want `list.Get\(tx\)\[0\] comes from a Var, and is changed in place`
	list.Set(tx, append(list.Get(tx), 1)) // want `changed in place`
	s := list.Get(tx)
	s[0]++                     // want `s\[0\] comes from a Var`
	sort.Ints(s)               // want `s comes from a Var`
	copy(s[1:], s)             // want `changed in place`
	_ = slices.Delete(s, 0, 1) // want `changed in place`
	library.ZeroFirst(s)       // want `changed in place`
	library.Current(tx)[0] = 1 // want `changed in place`
	first := &s[0]
	*first = 1 // want `changed in place`

	m := index.Get(tx)
	if m == nil {
		m = map[string]int{}
	}
	m["a"] = 1      // want `changed in place`
	delete(m, "a")  // want `changed in place`
	clear(m)        // want `changed in place`
	maps.Copy(m, m) // want `changed in place`

	pointer.Get(tx).tries = 1 // want `changed in place`
	waiting.Pop(tx).retry()   // want `changed in place`
	copied := value.Get(tx)
	copied.tags[0] = "" // want `changed in place`
	if j, ok := jobs.Get(tx, 1); ok {
		j.tries++ // want `changed in place`
	}
	for _, j := range jobs.All(tx) {
		j.tags = nil // want `changed in place`
	}
}

func second(tx *tm.Tx) (bool, []int) { return true, list.Get(tx) }

func grow(s []int) []int { s[0]++; return s }

func indirectly(tx *tm.Tx) {
	_, s := second(tx)
	s[0] = 1                                 // want `changed in place`
	list.Update(tx, grow)                    // want `the value that grow gets comes from a Var`
	_ = json.Unmarshal(nil, pointer.Get(tx)) // want `changed in place`
}

func loaded() []int { return list.Load() }

func read(tx *tm.Tx) ([]int, error) { return list.Get(tx), nil }

func outsideABody() {
	index.Load()["a"] = 1 // want `changed in place`
	loaded()[0] = 1       // want `changed in place`
	s, _ := lists.Load(1)
	s[0] = 1 // want `changed in place`
	s, _ = tm.AtomicallyValue(func(tx *tm.Tx) ([]int, error) { return list.Get(tx), nil })
	slices.Sort(s) // want `changed in place`
	s, _ = tm.AtomicallyValue(read)
	slices.Sort(s) // want `changed in place`
	var m map[string]int
	_ = tm.Atomically(func(tx *tm.Tx) error { m = index.Get(tx); return nil })
	m["a"] = 1 // want `changed in place`
}

type session struct{ tx *tm.Tx }

func (s *session) begin(tx *tm.Tx) { s.tx = tx }

var kept *tm.Tx

func escapes(s *session, ch chan *tm.Tx, box *tm.Var[*session]) {
	var (
		leaked *tm.Tx
		read   func() job
		all    iter.Seq2[int, *job]
	)
	_, _ = tm.AtomicallyValue(func(tx *tm.Tx) (*tm.Tx, error) {
		tx.Irrevocable()                            // which excuses none of this
		leaked = tx                                 // want `Tx is kept in leaked: a Tx is good only in its body`
		kept = tx                                   // want `Tx is kept in kept`
		*s = session{tx: tx}                        // want `Tx is kept in \*s`
		s.begin(tx)                                 // want `Tx is kept in s`
		read = func() job { return value.Get(tx) }  // want `Tx is kept in read`
		all = jobs.All(tx)                          // want `Tx is kept in all`
		ch <- tx                                    // want `Tx is sent on a channel`
		box.Set(tx, &session{tx})                   // want `Tx is stored in a Var`
		tasks.Push(tx, func() { value.Get(tx) })    // want `Tx is stored in a container`
		go inPlace(tx)                              // want `Tx goes to another goroutine`
		time.AfterFunc(0, func() { value.Get(tx) }) // want `Tx goes to another goroutine`
		tx.OnCommit(func() { value.Get(tx) })       // want `Tx is used in an action`
		action := func() { value.Get(tx) }
		tx.OnUndo(action) // want `Tx is used in an action`
		return tx, nil    // want `Tx is returned from its body`
	})
	_, _, _ = leaked, read, all
}
