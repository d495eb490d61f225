package tm

import (
	"fmt"
	"sync"

	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// formatting holds the goroutines that are printing the value of a Var.
var formatting sync.Map

// Format makes package fmt print a *Var as the value that [Var.Load] returns,
// with any verb. A Var inside that value prints as its address, as fmt prints
// other inner pointers, so a structure with cycles is safe to print.
func (v *Var[T]) Format(f fmt.State, verb rune) {
	if v == nil {
		fmt.Fprint(f, nil)
		return
	}
	g := goroutine.Current()
	if _, inner := formatting.LoadOrStore(g, true); inner {
		fmt.Fprintf(f, "%p", v)
		return
	}
	defer formatting.Delete(g)
	fmt.Fprintf(f, fmt.FormatString(f, verb), v.Load())
}

// String returns the value of v, as %v prints it.
func (v *Var[T]) String() string { return fmt.Sprint(v) }
