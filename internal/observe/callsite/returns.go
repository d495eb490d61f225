package callsite

import (
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/trace"
)

// Calls returns the calls behind a chain of return addresses, inlined ones included.
func Calls(p *symbols.Process, returns []uint64) (calls []symbols.Location) {
	for _, pc := range returns {
		calls = append(calls, p.Expand(pc-1)...)
	}
	for i := range calls {
		calls[i].PC++
		calls[i].ModuleOffset++
	}
	return calls
}

// OwnStack returns the stack that starts at the program's own innermost call. It
// returns nil if there are no calls.
func (t *Table) OwnStack(calls []symbols.Location) *trace.Stack {
	// A barrier of our libitm jumps to its slow half, and leaves no frame of its own.
	calls = calls[1+slices.IndexFunc(calls, func(l symbols.Location) bool { return strings.HasPrefix(l.Function, "slow_ITM_") }):]
	if len(calls) == 0 {
		return nil
	}
	return t.Stack(calls[Own(calls):])
}
