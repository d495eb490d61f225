package tmgdb_test

import (
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// The other thread's commit may come before or after the restart, which decides the reason.
const softwareInC = `
	> catch abort
	> run
	... hit Catchpoint 1 (abort), ...main () at soft.c:...
	The software transaction restarts: reason ...-read, method ml_wt, nesting 1, attempt 1.
	read rate
	written balance: 100 -> 101
	> info tm
	Method: ml_wt
	Reason: ...-read
	Began at: main (soft.c:{soft.c:begin})
	> catch tbegin thread 1
	> continue
	... hit Catchpoint 2 (tbegin), ...
	[In a software transaction: method ml_wt, nesting 1, attempt 2.]
	> delete
	> tm commit
	The software transaction committed: method ..., nesting 1, attempt ...
	written balance: 100 -> 102
	> advance soft.c:{soft.c:increment}
	> step
	! _ITM_...
	... refuse();
	> catch abort
	> continue
	The software transaction is cancelled: reason cancel, method ml_wt, nesting 1, attempt 1.
	written balance: 102 -> 103
	> continue
	balance 102`

const softwareInGo = `
	> catch abort conflict
	> run
	... hit Catchpoint 1 (abort conflict), ...main.main () at main.go:{gosoft/main.go:begin}
	The software transaction restarts: reason validate-commit, method ml_wt, nesting 1, attempt 1.
	read *main.balance
	read main.rate
	written *main.balance: 100 -> 101
	> catch commit
	> continue
	The software transaction committed: method ml_wt, nesting 1, attempt 2.
	written *main.balance: 100 -> 103
	> break main.go:{gosoft/main.go:nested}
	> catch abort cancel
	> continue
	[In a software transaction: method ml_wt, nesting 2, attempt 1.]
	> info footprint
	written *main.balance: 103 -> 0
	> continue
	The software transaction is cancelled: ...
	> continue
	written main.many[0]: now "set"
	written main.many[999]: now "set"
	and 100 more, ...
	> print many[7].value == "set" && len(many[7].value) == 3
	$1 = true
	> continue
	103 refused`

func TestSoftwareTransactionsOnTheEmulator(t *testing.T) {
	flags := []string{"--seed", "1", "--method", "ml_wt"}
	check(t, debug(t, append(flags, testenv.BuildC(t, "testdata/soft.c", "-fgnu-tm"))...), softwareInC)
	check(t, debug(t, append(flags, "./testdata/gosoft")...), softwareInGo)
}
