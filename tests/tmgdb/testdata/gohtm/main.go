// Gohtm makes a deposit in a hardware transaction.
package main

import (
	"fmt"

	"github.com/powertm/powertm/htm"
)

type account struct {
	owner   string
	balance int
	history []int
}

var savings = account{"ada", 100, []int{60, 40}}

//go:noinline
func (a *account) deposit(amount int) int {
	a.balance += amount // store
	return a.balance    // return
}

func deep(n int) int {
	var padding [512]int
	if n > 0 {
		padding[n] = deep(n - 1)
	}
	return padding[n] + 1
}

func add(amount int) { savings.deposit(amount) } // inlined

func main() {
	depth := deep(100)                       // grow
	err := htm.Run(nil, func() { add(5) })   // run
	fmt.Println(savings.balance, depth, err) // print
}
