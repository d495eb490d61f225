package htm

import (
	"errors"
	"iter"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func needTransactions(t *testing.T) {
	t.Helper()
	if !Probe().Commits() || raceEnabled {
		t.Skip("needs POWER8 hardware, or tmrun")
	}
}

// settle runs fn until it commits, or fails through its own fault.
func settle(t *testing.T, fn func()) (failure TEXASR, committed bool) {
	t.Helper()
	needTransactions(t)
	var aborted *AbortError
	if !errors.As(Run(UpTo(1000), fn), &aborted) {
		return 0, true
	}
	if !aborted.Failure.Persistent() {
		t.Fatal(aborted)
	}
	return aborted.Failure, false
}

func TestPolicy(t *testing.T) {
	needTransactions(t)
	var seen []int
	err := Run(func(attempts int, _ TEXASR) bool {
		seen = append(seen, attempts)
		return attempts < 3
	}, func() { Abort(0x10) })
	if aborted := (*AbortError)(nil); !errors.As(err, &aborted) || !slices.Equal(seen, []int{1, 2, 3}) {
		t.Errorf("the policy saw attempts %v, and the error is %v", seen, err)
	}
	if UpTo(2)(2, 0) || !UpTo(2)(1, 0) || UpTo(2)(1, TEXASRPersistent) {
		t.Error("UpTo ignores its limit or the persistent bit")
	}
}

func TestInnerAbortFailsTheOutermost(t *testing.T) {
	var effect line
	failure, _ := settle(t, func() {
		Try(func() { effect.n++ })
		Try(func() { Abort(0x10 | CausePersistent) })
	})
	if failure.Cause() != 0x11 || failure.Level() != 2 || effect.n != 0 {
		t.Errorf("failure %v, n = %d", failure, effect.n)
	}
}

func TestTryAllocatesNothing(t *testing.T) {
	needTransactions(t)
	n := 0
	if allocs := testing.AllocsPerRun(20, func() { Try(func() { n++ }); Try(func() { Abort(0) }) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

var nowhere *int

func TestWhatAlwaysFails(t *testing.T) {
	var held sync.Mutex
	held.Lock()
	never := make(chan int)
	for name, fn := range map[string]func(){
		"system call":     func() { os.Getppid() },
		"yield":           runtime.Gosched,
		"sleep":           func() { time.Sleep(time.Millisecond) },
		"channel":         func() { <-never },
		"contended lock":  held.Lock,
		"Goexit":          runtime.Goexit,
		"collection":      runtime.GC,
		"panic":           func() { panic("undone") },
		"recovered panic": func() { defer func() { _ = recover() }(); panic("undone") },
		"index":           func() { _ = os.Args[len(os.Args)] },
		"nil dereference": func() { *nowhere = 1 },
	} {
		t.Run(name, func(t *testing.T) {
			var effect line
			if failure, committed := settle(t, func() { effect.n++; fn() }); committed || effect.n != 0 {
				t.Errorf("failure %v, n = %d", failure, effect.n)
			}
			runtime.Gosched() // fatal if the goroutine is still pinned
		})
	}
}

func TestSystemCallIsNotPerformed(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	failure, _ := settle(t, func() { _, _ = w.WriteString("leak") })
	w.Close()
	if n, _ := r.Read(make([]byte, 4)); n != 0 || failure.Reason() != ReasonSyscall {
		t.Errorf("wrote %d bytes, failure %v", n, failure)
	}
}

// With one processor a goroutine switch needs no system call, so nothing but the
// pin keeps the other goroutine out of the transaction.
func TestNoOtherGoroutineRunsInside(t *testing.T) {
	needTransactions(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var halfway, seen, done atomic.Bool
	inParallel(2, func(worker int) {
		for worker == 0 && !done.Load() {
			seen.CompareAndSwap(false, halfway.Load())
			runtime.Gosched()
		}
		for i := 0; worker == 1 && i < 20; i++ {
			Try(func() {
				halfway.Store(true)
				runtime.Gosched()
				halfway.Store(false)
			})
			runtime.Gosched()
		}
		done.Store(true)
	})
	if seen.Load() {
		t.Error("another goroutine saw the middle of a transaction")
	}
}

func TestIteratorIsPartOfTheTransaction(t *testing.T) {
	needTransactions(t)
	next, stop := iter.Pull(slices.Values([]int{0, 1, 2}))
	defer stop()
	next() // starts its goroutine
	if failure, _ := settle(t, func() { next(); Abort(0x10 | CausePersistent) }); failure.Cause() != 0x10|CausePersistent {
		t.Fatalf("the switch failed the transaction: %v", failure)
	}
	var inside int
	_, committed := settle(t, func() { inside, _ = next() })
	if after, _ := next(); !committed || inside != 1 || after != 2 {
		t.Errorf("committed: %v, with %d and then %d", committed, inside, after)
	}
}

func TestPreemptionEndsAnEndlessTransaction(t *testing.T) {
	needTransactions(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var released atomic.Bool
	go func() {
		runtime.GC() // stops the world
		released.Store(true)
	}()
	err := Run(func(_ int, failure TEXASR) bool { return !failure.Persistent() }, func() {
		for !released.Load() {
		}
	})
	if err != nil {
		t.Error(err)
	}
}

// descend uses about depth kilobytes of stack, and writes through p at the bottom.
//
//go:noinline
func descend(depth int, p *int) byte {
	var frame [1024]byte
	if depth == 0 {
		*p++
		return 0
	}
	frame[depth] = 1
	return descend(depth-1, p) + frame[depth]
}

func TestStackGrowth(t *testing.T) {
	needTransactions(t)
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // or the stack may shrink again
	for _, depth := range []int{1, 3, 32} {
		inParallel(1, func(int) { // a new goroutine has a small stack
			onStack := 0
			body := func() { descend(depth, &onStack) }
			if Run(UpTo(1000), body) != nil {
				body()
			}
			if onStack != 1 {
				t.Errorf("depth %d: the body took effect %d times", depth, onStack)
			}
			if err := Run(UpTo(1000), func() { descend(1, &onStack) }); err != nil {
				t.Errorf("depth %d: with the stack grown, %v", depth, err)
			}
		})
	}
}

type node struct {
	next  *node
	value int
}

// The lists are reachable only through pointers that transactions wrote, while
// the collector was marking. A lost write barrier would free a live node.
func TestAllocationAndCollection(t *testing.T) {
	needTransactions(t)
	const workers, rounds = 3, 400
	var mu Mutex
	var lists [workers]struct {
		head *node
		line // counts the elided sections
	}
	var running atomic.Int32
	running.Store(workers)
	inParallel(workers+1, func(worker int) {
		if worker == workers {
			for running.Load() > 0 {
				runtime.GC()
			}
			return
		}
		defer running.Add(-1)
		list := &lists[worker]
		for i := 1; i <= rounds; i++ {
			mu.Lock()
			list.head = &node{list.head, i}
			if first := list.head; first.next != nil { // move an old node in front
				second := first.next
				list.head, first.next, second.next = second, second.next, first
			}
			if InTransaction() {
				list.n++
			}
			mu.Unlock()
		}
	})
	runtime.GC()
	elided := 0
	for _, list := range lists {
		sum := 0
		for n := list.head; n != nil; n = n.next {
			sum += n.value
		}
		if sum != rounds*(rounds+1)/2 {
			t.Errorf("a list adds up to %d", sum)
		}
		elided += list.n
	}
	if elided == 0 {
		t.Error("no section that allocates was elided")
	}
}

//go:noinline
func culprit() { *nowhere = 1 }

func TestFaultUnderElisionPanicsWhereItHappened(t *testing.T) {
	needTransactions(t)
	var mu Mutex
	var effect line
	defer func() {
		_, isRuntimeError := recover().(runtime.Error)
		if stack := string(debug.Stack()); !isRuntimeError || !strings.Contains(stack, "htm.culprit") {
			t.Errorf("the panic came from\n%s", stack)
		}
		if effect.n != 1 || !mu.TryLock() {
			t.Errorf("n = %d, or the lock is still held", effect.n)
		}
	}()
	mu.Lock()
	defer mu.Unlock()
	effect.n++
	culprit()
}
