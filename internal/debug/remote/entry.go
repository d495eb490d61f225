package remote

import (
	"context"
	"maps"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A POWER function has two entry points. The global one sets up r2, and a call
// from the same file goes to the local one, just after that. Before version 14,
// gdb's reverse-finish waits only at the global one, and then takes one more step.
// So going backwards, a thread that a call has brought to the local entry point
// is shown at the global one, if a breakpoint waits there.
const localEntry = 8

// isGlobalEntry reports whether the instructions at addr are "addis r2" and "addi r2,r2".
func (c *connection) isGlobalEntry(addr uint64) bool {
	var code [localEntry]byte
	err := expr.Read(c.Target.Memory(c.thread(), debug.OwnView), code[:], addr)
	return err == nil && le.Uint32(code[:])>>21 == 15<<5|2 && le.Uint32(code[4:])>>16 == 14<<10|2<<5|2
}

// resumeTarget is the target's Resume, but for that.
func (c *connection) resumeTarget(ctx context.Context, plan *debug.Plan) (debug.Stop, error) {
	c.atGlobalEntry = false
	if !plan.Backward || plan.Step != 0 {
		return c.Target.Resume(ctx, plan)
	}
	wider := *plan
	wider.Breakpoints = maps.Clone(plan.Breakpoints)
	for addr := range plan.Breakpoints {
		if c.isGlobalEntry(addr) {
			wider.Breakpoints[addr+localEntry] = true
		}
	}
	for past := c.Target.(debug.Reversible); ; {
		stop, err := past.Resume(ctx, &wider)
		if err != nil || !stop.AtBreakpoint || plan.Breakpoints[stop.PC] || stop.Touched != nil || stop.Event != 0 {
			return stop, err
		}
		entered := past.Timeline().Now
		before, err := past.Resume(ctx, &debug.Plan{Backward: true, Step: stop.Thread})
		if err == nil {
			err = past.Seek(entered, stop.Thread)
		}
		if err != nil || before.PC != stop.PC-4 {
			stop.PC, c.atGlobalEntry = stop.PC-localEntry, err == nil
			return stop, err
		}
	}
}
