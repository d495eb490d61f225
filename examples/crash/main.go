// Crash faults in a hardware transaction. Go's traceback blames the tbegin.;
// the report above it names the line that is really at fault.
//
//	tmrun ./examples/crash
package main

import (
	"log"

	"github.com/powertm/powertm/asm"
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/sigctx/crash"
)

type account struct{ number, balance int }

// credit is nosplit because a transaction begun by asm.Begin must not call
// into Go's scheduler.
//
//go:nosplit
func credit(to *account, amount int) {
	to.balance += amount // the fault: to is nil
}

func transfer(from, to *account, amount int) {
	for {
		if started, _ := asm.Begin(); started {
			from.balance -= amount
			credit(to, amount)
			asm.End()
			return
		}
	}
}

func main() {
	if err := crash.Install(nil); err != nil {
		log.Fatal(err)
	}
	if !htm.Probe().Commits() {
		log.Fatal("no hardware transactions here: run this with tmrun")
	}
	accounts := map[string]*account{"savings": {number: 1, balance: 100}}
	transfer(accounts["savings"], accounts["current"], 10)
}
