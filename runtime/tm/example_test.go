package tm_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/powertm/powertm/runtime/tm"
)

func Example() {
	checking, savings := tm.NewVar(100), tm.NewVar(0)
	transfer := func(amount int) error {
		return tm.Atomically(func(tx *tm.Tx) error {
			savings.Set(tx, savings.Get(tx)+amount)
			checking.Set(tx, checking.Get(tx)-amount)
			if checking.Get(tx) < 0 {
				return errors.New("insufficient funds") // undoes both writes
			}
			return nil
		})
	}
	fmt.Println(transfer(70), checking.Load(), savings.Load())
	fmt.Println(transfer(70), checking.Load(), savings.Load())
	// Output:
	// <nil> 30 70
	// insufficient funds 30 70
}

func ExampleTx_Retry() {
	var message tm.Var[string]
	go message.Store("ready")

	got, _ := tm.AtomicallyValue(func(tx *tm.Tx) (string, error) {
		if message.Get(tx) == "" {
			tx.Retry() // sleeps until message is written
		}
		return message.Get(tx), nil
	})
	fmt.Println(got)
	// Output: ready
}

func ExampleTx_OrElse() {
	tea, coffee := tm.NewVar(0), tm.NewVar(3)
	serve := func(cups *tm.Var[int]) func(*tm.Tx) error {
		return func(tx *tm.Tx) error {
			if cups.Get(tx) == 0 {
				tx.Retry()
			}
			cups.Set(tx, cups.Get(tx)-1)
			return nil
		}
	}
	_ = tm.Atomically(func(tx *tm.Tx) error { return tx.OrElse(serve(tea), serve(coffee)) })
	fmt.Println(tea.Load(), coffee.Load())
	// Output: 0 2
}

func ExampleAtomicallyContext() {
	var ready tm.Var[bool]
	ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
	defer cancel()
	fmt.Println(tm.AtomicallyContext(ctx, func(tx *tm.Tx) error {
		if !ready.Get(tx) {
			tx.Retry()
		}
		return nil
	}))
	// Output: context deadline exceeded
}

func ExampleTx_OnCommit() {
	var orders tm.Var[int]
	_ = tm.Atomically(func(tx *tm.Tx) error {
		n := orders.Get(tx) + 1
		orders.Set(tx, n)
		tx.OnCommit(func() { fmt.Println("placed order", n) })
		return nil
	})
	// Output: placed order 1
}

func ExampleTx_Irrevocable() {
	pending := tm.NewVar("hello\n")
	_ = tm.Atomically(func(tx *tm.Tx) error {
		tx.Irrevocable() // what follows runs exactly once
		if _, err := os.Stdout.WriteString(pending.Get(tx)); err != nil {
			return err
		}
		pending.Set(tx, "")
		return nil
	})
	// Output: hello
}

func ExampleTx_Privatize() {
	shared := tm.NewVar([]int{3, 1, 2})
	mine, _ := tm.AtomicallyValue(func(tx *tm.Tx) ([]int, error) {
		numbers := shared.Get(tx)
		shared.Set(tx, nil)
		tx.Privatize()
		return numbers, nil
	})
	slices.Sort(mine) // no other transaction is still reading the elements
	fmt.Println(mine)
	// Output: [1 2 3]
}

func ExampleSnapshot() {
	checking, savings := tm.NewVar(70), tm.NewVar(30)
	_ = tm.Snapshot(func(tx *tm.Tx) error {
		fmt.Println("checking:", checking.Get(tx)) // the body runs once, so it may print
		fmt.Println("savings:", savings.Get(tx))
		return nil
	})
	// Output:
	// checking: 70
	// savings: 30
}

func ExampleWhen() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	pending := tm.NewVar(1)
	go pending.Store(0)
	select {
	case <-tm.When(ctx, func(tx *tm.Tx) bool { return pending.Get(tx) == 0 }):
		fmt.Println("drained")
	case <-ctx.Done():
		fmt.Println(ctx.Err())
	}
	// Output: drained
}
