package containertest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/hashmap"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
	"github.com/powertm/powertm/runtime/tm/queue"
	"github.com/powertm/powertm/runtime/tm/semaphore"
	"github.com/powertm/powertm/runtime/tm/set"
	"github.com/powertm/powertm/runtime/tm/treemap"
)

func TestTable(t *testing.T) {
	for _, row := range []struct {
		name string
		test func(*testing.T)
	}{
		{"hashmap", linearizable(100, mapOps(func() IntMap { return new(hashmap.Map[int, int]) }))},
		{"treemap", linearizable(40, mapOps(func() IntMap { return treemap.New[int, int]() }))},
		{"set", linearizable(400, setOps)},
		{"bounded queue", linearizable(400, queueOps(3, false, func() byteQueue { return queue.New[byte](3) }))},
		{"unbounded queue", linearizable(400, queueOps(0, false, func() byteQueue { return new(queue.Queue[byte]) }))},
		{"priority queue", linearizable(400, queueOps(0, true, func() byteQueue { return queue.NewPriority(byRank) }))},
		{"semaphore", linearizable(400, semaphoreOps)},
		{"counter", linearizable(400, counterOps)},
		{"pipeline", pipeline},
		{"lookups during resizes", lookupsDuringResizes},
		{"snapshot outlasts changes", snapshotOutlastsChanges},
		{"one item wakes one waiter", oneItemWakesOneWaiter},
	} {
		t.Run(row.name, func(t *testing.T) { EveryMethod(t, row.test) })
	}
}

// pipeline sends items through each kind of queue, with workers that sleep, and
// shuts down by closing one queue after another.
func pipeline(t *testing.T) {
	const workers, permits = 3, 2
	stages := []byteQueue{queue.New[byte](2), queue.NewUnbounded[byte](), queue.NewPriority(byRank), queue.New[byte](1)}
	limit, n := semaphore.New(permits), Count(300)
	var inside, sum atomic.Int64
	Parallel(1+workers*len(stages), func(i int, _ *rand.Rand) {
		if i == workers*len(stages) {
			for range n {
				Do(func(tx *tm.Tx) { stages[0].Push(tx, 0) })
			}
			Do(stages[0].Close)
			return
		}
		from, rest := stages[i/workers], stages[i/workers+1:]
		for {
			item, err := tm.AtomicallyValue(func(tx *tm.Tx) (byte, error) {
				item := from.Pop(tx)
				if len(rest) > 0 {
					rest[0].Push(tx, item+1)
				}
				limit.Acquire(tx, 1)
				return item, nil
			})
			if err != nil {
				Equal(t, "closed", errors.Is(err, queue.ErrClosed), true)
				break
			}
			Equal(t, "more holders than permits", inside.Add(1) > permits, false)
			Jostle()
			inside.Add(-1)
			sum.Add(int64(item))
			Do(func(tx *tm.Tx) { limit.Release(tx, 1) })
		}
		if len(rest) > 0 {
			Do(rest[0].Close)
		}
	})
	Equal(t, "sum", int(sum.Load()), n*(0+1+2+3))
	Equal(t, "permits", Value(limit.Available), permits)
}

// lookupsDuringResizes follows keys that stay in a hash map while others, coming
// and going, make it move them.
func lookupsDuringResizes(t *testing.T) {
	const staying = 30
	var m hashmap.Map[int, int]
	Fill(&m, staying)
	var done atomic.Bool
	Parallel(3, func(i int, random *rand.Rand) {
		if i == 0 {
			n := 200 + Count(1000)
			for key := range n {
				m.Store(-1-key, 0)
			}
			for key := range n {
				Do(func(tx *tm.Tx) { m.Delete(tx, -1-key) })
			}
			done.Store(true)
		}
		for round := 0; round < Count(4000) && !done.Load(); round++ {
			key := random.IntN(staying/2)*2 + i - 1 // each has keys of its own
			before, ok := m.Load(key)
			Equal(t, "present", ok, true)
			m.Store(key, before+1)
			after, _ := m.Load(key)
			Equal(t, "value", after, before+1)
			Jostle()
		}
	})
	Equal(t, "keys", Value(m.Len), staying)
}

// snapshotOutlastsChanges has every container grow, empty and shrink in the middle of a
// snapshot, which must go on seeing what it saw, and must not mislead those who come later.
func snapshotOutlastsChanges(t *testing.T) {
	n := 100 + Count(300)
	hashed := new(hashmap.Map[int, int])
	tables := []IntMap{hashed, treemap.New[int, int]()}
	queues := []byteQueue{queue.New[byte](3 * n), new(queue.Queue[byte]), queue.NewPriority(byRank)}
	var items set.Set[int]
	change := func(from, to int, add bool) {
		for key := from; key < to; key++ {
			Do(func(tx *tm.Tx) {
				for _, m := range tables {
					if m.Delete(tx, key); add {
						m.Set(tx, key, key)
					}
				}
				for _, q := range queues {
					if add {
						q.Push(tx, byte(key))
					} else {
						q.Pop(tx)
					}
				}
				if items.Delete(tx, key); add {
					items.Add(tx, key)
				}
			})
		}
	}
	describe := func(tx *tm.Tx) (all []any) {
		for _, m := range tables {
			all = append(all, maps.Collect(m.All(tx)), m.Len(tx))
		}
		for _, q := range queues {
			all = append(all, slices.Collect(q.All(tx)), q.Len(tx), both(q.Peek(tx)))
		}
		for key := range 3 * n {
			all = append(all, both(hashed.Load(key)), items.Contains(tx, key))
		}
		return all
	}
	change(0, n, true)
	before := fmt.Sprint(Value(describe))
	_ = tm.Snapshot(func(tx *tm.Tx) error {
		Parallel(1, func(int, *rand.Rand) { change(n, 3*n, true) })
		Equal(t, "after growth", fmt.Sprint(describe(tx)), before)
		Parallel(1, func(int, *rand.Rand) { change(0, 3*n, false) })
		Equal(t, "after emptying", fmt.Sprint(describe(tx)), before)
		return nil
	})
	for key := range 3 * n {
		_, found := hashed.Load(key)
		Equal(t, "found afterwards", found, false)
	}
}

// oneItemWakesOneWaiter serves sleepers one at a time, and counts the runs of their bodies.
func oneItemWakesOneWaiter(t *testing.T) {
	n := 30 + Count(200)
	ring, list, ranked, full := queue.New[int](n), new(queue.Queue[int]), queue.NewPriority(cmp.Compare[int]), queue.New[int](3)
	permits := semaphore.New(1)
	Do(func(tx *tm.Tx) {
		for permits.Acquire(tx, 1); full.TryPush(tx, 0); {
		}
	})
	for name, c := range map[string]struct{ wait, serve func(*tm.Tx) }{
		"bounded":   {func(tx *tm.Tx) { ring.Pop(tx) }, func(tx *tm.Tx) { ring.Push(tx, 1) }},
		"unbounded": {func(tx *tm.Tx) { list.Pop(tx) }, func(tx *tm.Tx) { list.Push(tx, 1) }},
		"priority":  {func(tx *tm.Tx) { ranked.Pop(tx) }, func(tx *tm.Tx) { ranked.Push(tx, 1) }},
		"full":      {func(tx *tm.Tx) { full.Push(tx, 1) }, func(tx *tm.Tx) { full.Pop(tx) }},
		"semaphore": {func(tx *tm.Tx) { permits.Acquire(tx, 1) }, func(tx *tm.Tx) { permits.Release(tx, 1) }},
	} {
		synctest.Test(t, func(t *testing.T) {
			var runs atomic.Int64
			for range n {
				go Do(func(tx *tm.Tx) { runs.Add(1); c.wait(tx) })
			}
			synctest.Wait()
			runs.Store(0)
			for range n {
				Do(c.serve)
				synctest.Wait()
			}
			if got := int(runs.Load()); got < n || got > 4*n {
				t.Errorf("%s: serving %d waiters took %d runs", name, n, got)
			}
		})
	}
}

func TestMisuseIsExplained(t *testing.T) {
	for want, body := range map[string]func(tx *tm.Tx){
		"make it with treemap.New":       func(tx *tm.Tx) { new(treemap.Map[int, int]).Set(tx, 1, 1) },
		"make it with queue.NewPriority": func(tx *tm.Tx) { new(queue.Priority[int]).Push(tx, 1) },
		"with semaphore.New":             func(tx *tm.Tx) { new(semaphore.Semaphore).Acquire(tx, 1) },
		"would wait for ever":            func(tx *tm.Tx) { semaphore.New(2).Acquire(tx, 3) },
		"with only 0 held":               func(tx *tm.Tx) { semaphore.New(2).Release(tx, 1) },
		"-1 permits":                     func(tx *tm.Tx) { semaphore.New(2).Acquire(tx, -1) },
		"-2 permits":                     func(tx *tm.Tx) { semaphore.New(2).Release(tx, -2) },
		"-3 permits":                     func(*tm.Tx) { semaphore.New(-3) },
		"at least 1":                     func(*tm.Tx) { queue.New[int](0) },
	} {
		t.Run(want, func(t *testing.T) {
			defer func() {
				if got := fmt.Sprint(recover()); !strings.Contains(got, want) {
					t.Errorf("got the panic %q", got)
				}
			}()
			Do(body)
		})
	}
}
