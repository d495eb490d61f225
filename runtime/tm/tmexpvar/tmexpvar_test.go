package tmexpvar_test

import (
	"expvar"
	"fmt"

	"github.com/powertm/powertm/runtime/tm"
	_ "github.com/powertm/powertm/runtime/tm/tmexpvar"
)

func Example() {
	_ = tm.SetMethod(tm.MLWT)
	tm.NewVar(0).Store(1)
	fmt.Println(expvar.Get("tm"))
	// Output: {"ml_wt":{"commits":1,"aborts":{}}}
}
