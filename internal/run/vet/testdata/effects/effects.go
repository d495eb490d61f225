// Package effects does what must not be repeated.
package effects

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/powertm/powertm/internal/run/vet/testdata/library"
	stm "github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/hashmap"
)

var (
	v     stm.Var[int]
	m     hashmap.Map[string, int]
	ch    chan int
	total int
)

func inputAndOutput(w http.ResponseWriter, out io.Writer, cancel context.CancelFunc) {
	_ = stm.Atomically(func(tx *stm.Tx) error {
		fmt.Println(v.Get(tx))           // want `transaction calls fmt.Println: a body may run many times`
		log.Printf("x")                  // want `calls log.Printf`
		fmt.Fprintln(os.Stderr, "x")     // want `does I/O on os.Stderr`
		fmt.Fprintln(out, "x")           // want `updates out`
		_ = json.NewEncoder(w).Encode(1) // want `does I/O on w`
		cancel()                         // want `calls cancel`
		defer println()                  // want `calls println`
		func() { _ = os.Remove("x") }()  // want `calls os.Remove`
		slices.SortFunc([]int{}, func(a, b int) int {
			fmt.Print(a) // want `calls fmt.Print`
			return a - b
		})
		return nil
	})
}

func concurrency(ctx context.Context, mu *sync.RWMutex, wg *sync.WaitGroup, s *struct{ sync.Mutex }) {
	_, _ = stm.AtomicallyValueContext(ctx, func(tx *stm.Tx) (int, error) {
		ch <- 1        // want `sends on a channel`
		n := <-ch      // want `receives from a channel`
		close(ch)      // want `closes a channel`
		for range ch { // want `receives from a channel`
		}
		select { // want `waits in a select`
		case <-ctx.Done():
		case <-ch:
		}
		select { // want `sends or receives in a select`
		case ch <- 1:
		default:
		}
		mu.RLock() // want `takes a lock with mu.RLock`
		defer mu.RUnlock()
		s.Lock()                  // want `takes a lock`
		go fmt.Println()          // want `starts a goroutine`
		wg.Go(func() { ch <- 1 }) // want `starts a goroutine with wg.Go`
		wg.Done()                 // want `updates wg`
		wg.Wait()                 // want `waits in wg.Wait`
		time.Sleep(time.Second)   // want `waits in time.Sleep`
		return n, nil
	})
}

type stats struct{ hits int }

func (s *stats) hit() { s.hits++ }

func addTo(tx *stm.Tx, sum *int) { *sum += v.Get(tx) }

func accumulation(s *stats, calls *atomic.Int64) {
	var (
		n, sum int
		list   []int
		text   strings.Builder
		seen   = map[string]int{}
	)
	_ = stm.Atomically(func(tx *stm.Tx) error {
		n++                            // want `updates n: a restart does not undo this`
		sum = sum + v.Get(tx)          // want `updates sum`
		list = append(list, v.Get(tx)) // want `updates list`
		text.WriteString("x")          // want `updates text`
		s.hits += 2                    // want `updates s.hits`
		s.hit()                        // want `updates s`
		addTo(tx, &sum)                // want `updates sum`
		calls.Add(1)                   // want `updates calls`
		total = 1                      // want `writes the global total`
		for key, value := range m.All(tx) {
			seen[key] = value // want `updates seen\[key\]`
		}
		return nil
	})
}

func outer(tx *stm.Tx, depth int) {
	if depth > 0 {
		outer(tx, depth-1)
	}
	inner(tx, "x")
}

func inner[T any](_ *stm.Tx, x T) {
	fmt.Println(x) // want `calls fmt.Println`
}

func neverCalled(*stm.Tx) {
	ch <- 1 // want `sends on a channel`
}

func notify() { ch <- 1 }

type service struct{}

func (service) Body(*stm.Tx) error {
	close(ch) // want `closes a channel`
	return nil
}

func do(body func(*stm.Tx)) { _ = stm.Atomically(func(tx *stm.Tx) error { body(tx); return nil }) }

func helpers() {
	say := func() {
		fmt.Println() // want `calls fmt.Println`
	}
	body := func(tx *stm.Tx) error {
		outer(tx, 1)
		say()
		notify()          // want `calls notify, which sends on a channel at effects.go:\d+`
		library.Print(tx) // want `calls Print, which calls fmt.Println at library.go:\d+`
		return tx.OrElse(func(*stm.Tx) error {
			ch <- 1 // want `sends on a channel`
			return nil
		})
	}
	_ = stm.Atomically(body)
	_ = stm.Atomically(service{}.Body)
	do(library.Print) // want `calls Print, which`
	do(func(tx *stm.Tx) {
		tx.OnCommit(func() {
			do(func(*stm.Tx) {
				ch <- 1 // want `sends on a channel`
			})
		})
	})
}

func notYetIrrevocable(rare bool) {
	do(func(tx *stm.Tx) {
		fmt.Println() // want `calls fmt.Println`
		if rare {
			tx.Irrevocable()
			return
		}
		if total > 0 {
			tx.Irrevocable()
		} else {
			fmt.Println() // want `calls fmt.Println`
		}
	})
}

var (
	once  sync.Once
	limit = sync.OnceValue(func() int { n, _ := m.Load("limit"); return n })
	ready = sync.OnceFunc(initialize)
)

func initialize() { v.Store(1) }

func setUp() { once.Do(initialize) }

func throughOnce() {
	do(func(tx *stm.Tx) {
		once.Do(func() { total = v.Get(tx) }) // want `may be restarted under sync.Once: a restart would pass through`
		limit()                               // want `under sync.Once`
		ready()                               // want `under sync.Once`
		setUp()                               // want `calls setUp, which may be restarted under sync.Once`
	})
}

func readOnly(ctx context.Context) {
	_ = stm.Snapshot(func(tx *stm.Tx) error {
		v.Set(tx, 1)      // want `v.Set writes a Var, which panics in tm.Snapshot`
		m.Delete(tx, "a") // want `m.Delete writes a Var`
		initialize()      // want `initialize writes a Var`
		return nil
	})
	<-stm.When(ctx, func(tx *stm.Tx) bool {
		total++                  // want `updates total`
		return v.Swap(tx, 0) > 0 // want `panics in tm.When`
	})
	do(func(tx *stm.Tx) {
		_ = stm.Snapshot(func(*stm.Tx) error {
			fmt.Println("joins, and so may be restarted") // want `calls fmt.Println`
			return nil
		})
		v.Set(tx, 1)
	})
}

func ignoreCoversOneLine() {
	do(func(*stm.Tx) {
		fmt.Println() //tmvet:ignore to see the restarts
		fmt.Println() // want `calls fmt.Println`
		//tmvet:ignore
		fmt.Println()
		fmt.Println() // want `calls fmt.Println`
	})
}

func consumed(w http.ResponseWriter, r *http.Request, timer *time.Timer, first *atomic.Bool, pool *sync.Pool) {
	do(func(tx *stm.Tx) {
		var n int
		_, _ = io.ReadAll(r.Body)              // want `updates r.Body`
		_ = json.NewDecoder(r.Body).Decode(&n) // want `updates r.Body`
		w.Header().Add("a", "b")               // want `does I/O on w`
		timer.Reset(1)                         // want `calls timer.Reset`
		pool.Put(&n)                           // want `updates pool`
		if first.CompareAndSwap(false, true) { // want `updates first`
			v.Set(tx, n)
		}
	})
}

func underLock(mu *sync.Mutex) int {
	mu.Lock()
	defer mu.Unlock()
	return v.Load()
}

func lockInHelper(mu *sync.Mutex) {
	do(func(*stm.Tx) {
		underLock(mu) // want `calls underLock, which takes a lock and uses a Var`
	})
}
