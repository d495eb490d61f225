package containertest

import (
	"cmp"
	"context"
	"iter"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/counter"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
	"github.com/powertm/powertm/runtime/tm/queue"
	"github.com/powertm/powertm/runtime/tm/semaphore"
	"github.com/powertm/powertm/runtime/tm/set"
)

// A map's keys come and go in blocks, so that it keeps growing and shrinking. The
// model has the value of each block's keys, or zero.
type blocks [4]int

const blockLen = 60

func (b *blocks) total() (keys, sum int) {
	for _, value := range b {
		keys, sum = keys+min(value, 1)*blockLen, sum+value*blockLen
	}
	return keys, sum
}

func mapOps(newMap func() IntMap) func() func(*rand.Rand) op[blocks] {
	return func() func(*rand.Rand) op[blocks] {
		m := newMap()
		return func(random *rand.Rand) op[blocks] {
			key, value := random.IntN(len(blocks{})*blockLen), random.IntN(2)*random.IntN(1000)
			block := key / blockLen
			return pick(random, op[blocks]{
				run: func(tx *tm.Tx) any {
					for key := block * blockLen; key < (block+1)*blockLen; key++ {
						if value == 0 {
							m.Delete(tx, key)
						} else {
							m.Set(tx, key, value)
						}
					}
					return nil
				},
				model: func(s *blocks) any { s[block] = value; return nil },
			}, op[blocks]{
				run:      func(tx *tm.Tx) any { return both(m.Get(tx, key)) },
				model:    func(s *blocks) any { return both(s[block], s[block] != 0) },
				readOnly: true,
			}, op[blocks]{
				run: func(tx *tm.Tx) any {
					sum := 0
					for _, value := range m.All(tx) {
						Jostle()
						sum += value
					}
					return both(m.Len(tx), sum)
				},
				model:    func(s *blocks) any { return both(s.total()) },
				readOnly: true,
			})
		}
	}
}

func setOps() func(*rand.Rand) op[uint16] {
	var items set.Set[int]
	return func(random *rand.Rand) op[uint16] {
		item := random.IntN(16)
		bit := uint16(1) << item
		return pick(random, op[uint16]{
			run:   func(tx *tm.Tx) any { return items.Add(tx, item) },
			model: func(s *uint16) any { added := *s&bit == 0; *s |= bit; return added },
		}, op[uint16]{
			run:   func(tx *tm.Tx) any { return items.Delete(tx, item) },
			model: func(s *uint16) any { deleted := *s&bit != 0; *s &^= bit; return deleted },
		}, op[uint16]{
			run:      func(tx *tm.Tx) any { return items.Contains(tx, item) },
			model:    func(s *uint16) any { return *s&bit != 0 },
			readOnly: true,
		}, op[uint16]{
			run: func(tx *tm.Tx) any {
				var all uint16
				for item := range items.All(tx) {
					all ^= 1 << item
				}
				return both(all, items.Len(tx))
			},
			model:    func(s *uint16) any { return both(*s, bits.OnesCount16(*s)) },
			readOnly: true,
		})
	}
}

// A byteQueue is any of the queues.
type byteQueue interface {
	Push(tx *tm.Tx, item byte)
	Pop(tx *tm.Tx) byte
	TryPush(tx *tm.Tx, item byte) bool
	TryPop(tx *tm.Tx) (byte, bool)
	Send(ctx context.Context, item byte) error
	Receive(ctx context.Context) (byte, error)
	All(tx *tm.Tx) iter.Seq[byte]
	Peek(tx *tm.Tx) (byte, bool)
	Close(tx *tm.Tx)
	Closed(tx *tm.Tx) bool
	Len(tx *tm.Tx) int
}

// byRank finds many items equal, so that their order among themselves is tested.
func byRank(a, b byte) int { return cmp.Compare(a%4, b%4) }

type queueState struct {
	items  string
	closed bool
}

func (s *queueState) push(item byte, capacity int, ranked bool) any {
	if s.closed {
		return queue.ErrClosed
	} else if capacity > 0 && len(s.items) == capacity {
		return waits
	}
	i := len(s.items)
	for ranked && i > 0 && byRank(item, s.items[i-1]) < 0 {
		i--
	}
	s.items = s.items[:i] + string([]byte{item}) + s.items[i:]
	return nil
}

func (s *queueState) tryPop() (item byte, ok bool) {
	if ok = s.items != ""; ok {
		item, s.items = s.items[0], s.items[1:]
	}
	return item, ok
}

func (s *queueState) pop() any {
	if item, ok := s.tryPop(); ok {
		return item
	} else if s.closed {
		return queue.ErrClosed
	}
	return waits
}

// queueOps keeps the queue in a Var, and now and then replaces a closed one.
func queueOps(capacity int, ranked bool, newQueue func() byteQueue) func() func(*rand.Rand) op[queueState] {
	return func() func(*rand.Rand) op[queueState] {
		q := tm.NewVar(newQueue())
		return func(random *rand.Rand) op[queueState] {
			item := byte(random.Uint32())
			push := op[queueState]{
				run:   func(tx *tm.Tx) any { q.Get(tx).Push(tx, item); return nil },
				model: func(s *queueState) any { return s.push(item, capacity, ranked) },
			}
			if random.IntN(100) == 0 {
				return op[queueState]{
					run:   func(tx *tm.Tx) any { q.Get(tx).Close(tx); return nil },
					model: func(s *queueState) any { s.closed = true; return nil },
				}
			}
			return pick(random, push, op[queueState]{
				run:   func(tx *tm.Tx) any { return q.Get(tx).TryPush(tx, item) },
				model: func(s *queueState) any { return s.push(item, capacity, ranked) == nil },
			}, op[queueState]{
				run:   func(tx *tm.Tx) any { return q.Get(tx).Send(context.Background(), item) },
				model: push.model,
			}, op[queueState]{
				run: func(tx *tm.Tx) any {
					item, err := q.Get(tx).Receive(context.Background())
					if err != nil {
						return err
					}
					return item
				},
				model: (*queueState).pop,
			}, op[queueState]{
				run:      func(tx *tm.Tx) any { return string(slices.Collect(q.Get(tx).All(tx))) },
				model:    func(s *queueState) any { return s.items },
				readOnly: true,
			}, op[queueState]{
				run:   func(tx *tm.Tx) any { return q.Get(tx).Pop(tx) },
				model: (*queueState).pop,
			}, op[queueState]{
				run: func(tx *tm.Tx) any {
					item, ok := q.Get(tx).TryPop(tx)
					if !ok && q.Get(tx).Closed(tx) {
						q.Set(tx, newQueue())
					}
					return both(item, ok)
				},
				model: func(s *queueState) any {
					s.closed = s.closed && s.items != ""
					return both(s.tryPop())
				},
			}, op[queueState]{
				run: func(tx *tm.Tx) any {
					q := q.Get(tx)
					return both(both(q.Peek(tx)), both(q.Len(tx), q.Closed(tx)))
				},
				model: func(s *queueState) any {
					copied := *s
					return both(both(copied.tryPop()), both(len(s.items), s.closed))
				},
				readOnly: true,
			})
		}
	}
}

func semaphoreOps() func(*rand.Rand) op[int] {
	const size = 5
	permits := semaphore.New(size)
	return func(random *rand.Rand) op[int] {
		n := random.IntN(size + 1)
		take := func(held *int) bool {
			ok := *held+n <= size
			if ok {
				*held += n
			}
			return ok
		}
		return pick(random, op[int]{
			run: func(tx *tm.Tx) any { permits.Acquire(tx, n); return nil },
			model: func(held *int) any {
				if take(held) {
					return nil
				}
				return waits
			},
		}, op[int]{
			run:   func(tx *tm.Tx) any { return permits.TryAcquire(tx, n) },
			model: func(held *int) any { return take(held) },
		}, op[int]{
			run:   func(tx *tm.Tx) any { permits.Release(tx, min(n, size-permits.Available(tx))); return nil },
			model: func(held *int) any { *held -= min(n, *held); return nil },
		}, op[int]{
			run:      func(tx *tm.Tx) any { return permits.Available(tx) },
			model:    func(held *int) any { return size - *held },
			readOnly: true,
		})
	}
}

func counterOps() func(*rand.Rand) op[int64] {
	var c counter.Counter
	return func(random *rand.Rand) op[int64] {
		delta := random.Int64()
		return pick(random, op[int64]{
			run:   func(tx *tm.Tx) any { c.Add(tx, delta); return nil },
			model: func(s *int64) any { *s += delta; return nil },
		}, op[int64]{
			run:      func(tx *tm.Tx) any { return c.Get(tx) },
			model:    func(s *int64) any { return *s },
			readOnly: true,
		})
	}
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func both[A, B any](a A, b B) any { return [2]any{a, b} }
