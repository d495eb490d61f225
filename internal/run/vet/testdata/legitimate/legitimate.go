// Package legitimate is correct, and looks as if it might not be.
package legitimate

import (
	"context"
	"fmt"
	"iter"
	"log"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/powertm/powertm/internal/run/vet/testdata/library"
	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/hashmap"
	"github.com/powertm/powertm/runtime/tm/queue"
)

type state struct {
	n     int
	grid  [2]int
	items []int
	index map[string]int
	count *tm.Var[int]
}

func (s state) put(key string) { s.index[key] = 1 }
func (s *state) detach()       { s.items = slices.Clone(s.items) }
func (s *state) bump()         { s.n++ }

var (
	v       tm.Var[int]
	text    tm.Var[string]
	list    tm.Var[[]int]
	value   tm.Var[state]
	pointer tm.Var[*state]
	m       hashmap.Map[string, int]
	tasks   *queue.Queue[func()]
	ch      chan int
)

func do(body func(*tm.Tx)) { _ = tm.Atomically(func(tx *tm.Tx) error { body(tx); return nil }) }

func sumInto(tx *tm.Tx, sum *int) { *sum += v.Get(tx) }

func results(reply *state, names []string) (n int, found bool) {
	var (
		sum    int
		keys   []string
		report strings.Builder
		copied = map[string]int{}
		byName = map[string]int{}
		each   = make([]int, len(names))
	)
	do(func(tx *tm.Tx) {
		n, found = m.Get(tx, "a")
		m.Set(tx, "b", n)
		reply.n = v.Get(tx)
		sum, keys = 0, keys[:0]
		clear(copied)
		report.Reset()
		for key, value := range m.All(tx) {
			sum += value
			keys = append(keys, key)
			copied[key] = value
			fmt.Fprintln(&report, key)
		}
		sumInto(tx, &sum)
		slices.Sort(keys)
		for i, name := range names {
			byName[name], each[i] = v.Get(tx), v.Get(tx)
		}
	})
	return n, found
}

func locals(tx *tm.Tx) string {
	var b strings.Builder
	var s state
	sum, seen := 0, map[int]bool{}
	add := func(n int) { sum += n; seen[n] = true }
	add(v.Get(tx))
	sumInto(tx, &sum)
	s.bump()
	_ = tx.Atomically(func(*tm.Tx) error { sum++; return nil })
	fmt.Fprintf(&b, "%d", sum)
	return b.String()
}

func copies(tx *tm.Tx) {
	s := list.Get(tx)
	list.Set(tx, append(slices.Clip(s), 1))
	list.Set(tx, append(s[:len(s):len(s)], 1))
	list.Set(tx, append([]int{1}, s...))
	list.Set(tx, s[1:])
	s = slices.Clone(s)
	s[0] = 1

	st := value.Get(tx)
	st.n++
	st.grid[0] = 1
	st.index = maps.Clone(st.index)
	st.index["a"] = 1
	st.put("b")
	value.Set(tx, st)

	next := *pointer.Get(tx)
	next.bump()
	next.detach()
	next.items[0] = 1
	next.count.Set(tx, 1)
	pointer.Set(tx, &next)

	fresh := new(state)
	*fresh = value.Get(tx)
	fresh.n++
	if fresh.n > 0 {
		s = list.Get(tx)
	} else {
		s[0] = 2
	}

	bytes := []byte(text.Get(tx))
	bytes[0] = 'a'
}

func actions(mu *sync.Mutex) {
	n := 0
	do(func(tx *tm.Tx) {
		got, old := v.Get(tx), pointer.Get(tx)
		tx.Privatize()
		tx.OnCommit(func() {
			mu.Lock()
			defer mu.Unlock()
			n++
			old.n = 0
			ch <- got
			go do(func(tx *tm.Tx) { v.Set(tx, 1) })
		})
		undo := func() { fmt.Println("undone") }
		tx.OnUndo(undo)
		tasks.Push(tx, func() { fmt.Println("later") })
	})
}

func goAlone(tx *tm.Tx) { tx.Irrevocable() }

func show(tx *tm.Tx) { fmt.Println(v.Get(tx)) }

func irrevocable(verbose bool) {
	do(func(tx *tm.Tx) {
		say := func() { fmt.Println(v.Get(tx)) }
		goAlone(tx)
		say()
		show(tx)
		library.Print(tx)
		ch <- 1
	})
	do(func(tx *tm.Tx) {
		if verbose {
			tx.Irrevocable()
		}
		if v.Set(tx, 1); verbose {
			fmt.Println()
		}
	})
	_ = library.Alone(func(*tm.Tx) { fmt.Println() })
}

var (
	lastID  atomic.Int64
	once    sync.Once
	limit   = sync.OnceValue(func() int { return v.Load() })
	table   = sync.OnceValue(func() []int { fmt.Println("once"); return nil })
	cacheMu sync.Mutex
	cache   = map[int]string{}
)

func cached(n int) string {
	cacheMu.Lock()
	defer cacheMu.Unlock()
	if cache[n] == "" {
		cache[n] = fmt.Sprint(n)
	}
	return cache[n]
}

type view struct{ tx *tm.Tx }

func (w *view) use(tx *tm.Tx) { w.tx = tx }

func all(tx *tm.Tx) iter.Seq2[string, int] { return m.All(tx) }

func harmless(ctx context.Context) {
	do(func(tx *tm.Tx) {
		select {
		case <-ctx.Done():
			return
		default:
		}
		if v.Load() > limit() {
			log.Fatal("impossible")
		}
		v.Set(tx, int(lastID.Add(1))+len(table())+len(cached(1)))
		once.Do(func() { fmt.Println("once") })
		w := &view{tx}
		w.use(tx)
		for range all(w.tx) {
		}
	})
}

func takeList() []int {
	s, _ := tm.AtomicallyValue(func(tx *tm.Tx) ([]int, error) { return list.Swap(tx, nil), nil })
	return s
}

// What a transaction has taken out of a Var is the caller's own.
func taken(batches *queue.Queue[[]int]) {
	slices.Sort(takeList())
	var s []int
	do(func(tx *tm.Tx) { s = batches.Pop(tx) })
	slices.Sort(s)
	do(func(tx *tm.Tx) { s = slices.Clone(list.Get(tx)) })
	slices.Sort(s)
}

func onceOrWaiting(ctx context.Context, closed chan struct{}) (sum int) {
	_ = tm.Snapshot(func(tx *tm.Tx) error {
		for key, n := range m.All(tx) {
			fmt.Println(key)
			sum += n
		}
		tx.OnCommit(func() { v.Store(sum) })
		return nil
	})
	select {
	case <-tm.When(ctx, func(tx *tm.Tx) bool { return m.Len(tx) > 0 }):
	case <-closed:
	}
	do(func(tx *tm.Tx) {
		tx.RetryUntilClosed(closed)
		_ = tx.RetryUntilDone(ctx)
		_ = tasks.Send(ctx, func() { fmt.Println("later") })
	})
	return sum
}
