package remote

import (
	"context"

	"github.com/powertm/powertm/internal/debug"
)

// callerInTransaction returns the thread in whose transaction gdb is about to call
// a function, or 0. For that gdb moves the pc, and has it return to a breakpoint.
func (c *connection) callerInTransaction() debug.ThreadID {
	id := c.diverted
	c.diverted = 0
	regs, err := c.Target.Registers(id, debug.Running)
	if err != nil || !regs.Power.MSR.TS().Active() || !c.plan.Breakpoints[regs.Power.LR] {
		return 0
	}
	return id
}

// advance runs the target to a stop that gdb's plan asks for, or else to one that
// is caught: by the monitor, or because the call that gdb made in caller cannot return.
func (c *connection) advance(ctx context.Context, plan *debug.Plan, caller debug.ThreadID) (stop debug.Stop, caught bool, err error) {
	for {
		extended := *plan
		if c.Monitor != nil {
			extended = *c.Monitor.Extend(plan)
		}
		if caller != 0 {
			extended.Catch |= debug.Aborted
		}
		if stop, err = c.resumeTarget(ctx, &extended); err != nil || stop.Kind != debug.Trapped {
			return stop, false, err
		}
		if c.Monitor != nil {
			var text string
			text, caught = c.Monitor.Judge(stop)
			c.say(text)
		}
		if stop.Event == debug.Aborted && stop.Thread == caller {
			c.say("tmgdb: the transaction has failed during gdb's call, which is lost; the thread goes on at its failure handler\n")
			caught = true
		}
		stop.AtBreakpoint = stop.AtBreakpoint && plan.Breakpoints[stop.PC]
		if caught || stop.AtBreakpoint || stop.Stepped || len(stop.Touched) > 0 {
			return stop, caught, nil
		}
	}
}
