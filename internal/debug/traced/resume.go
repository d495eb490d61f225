//go:build linux && (amd64 || ppc64le)

package traced

import (
	"context"
	"maps"
	"slices"
	"syscall"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/ptrace"
)

func (t *target) Resume(ctx context.Context, plan *debug.Plan) (debug.Stop, error) {
	t.probes.prepare(t, plan)
	t.watcher.prepare(t, plan)
	for {
		raw, err := t.advance(ctx, plan)
		t.fresh = false
		clear(t.registers)
		if err != nil {
			return debug.Stop{}, err
		}
		if stop, ok := t.interpret(ctx, raw, plan); ok {
			t.probes.retrying = stop.Event&(debug.Began|debug.Aborted) != 0
			return stop, nil
		}
	}
}

// advance moves the process in whichever way the plan allows.
func (t *target) advance(ctx context.Context, plan *debug.Plan) (ptrace.Stop, error) {
	t.process.Pass(plan.Pass...)
	if plan.Step != 0 {
		return t.step(ctx, plan)
	}
	if len(plan.Watches) > 0 {
		return t.watcher.step(ctx, t, plan)
	}
	wanted := maps.Clone(plan.Breakpoints)
	t.probes.add(t, wanted, plan.Catch)
	if err := t.plant(wanted); err != nil {
		return ptrace.Stop{}, err
	}
	t.leaveFailureHandlers(wanted)
	return t.process.Continue(ctx)
}

// leaveFailureHandlers deals with a thread that stands at the first instruction
// of a transaction. It will come there again as it rolls back, which must not
// be mistaken for stepping off a breakpoint. Its running state counts for nothing.
func (t *target) leaveFailureHandlers(wanted map[uint64]bool) {
	if !isPower {
		return
	}
	for id, regs := range t.registers {
		if r := &regs.Power; r.MSR.TS() == htm.Transactional && r.NIP == r.TFHAR && wanted[r.NIP] {
			r.NIP += 4
			_ = t.SetRegisters(id, debug.Running, &regs) // at worst the stop is missed
		}
	}
}

func (t *target) step(ctx context.Context, plan *debug.Plan) (ptrace.Stop, error) {
	thread, err := t.thread(plan.Step)
	if err != nil {
		return ptrace.Stop{}, err
	}
	return thread.StepAtomic(ctx)
}

// runThread runs a thread until it is at one of exits, and calls that a step. The
// others stay, or they might change a watched value unseen, and even exit.
func (t *target) runThread(ctx context.Context, thread *ptrace.Thread, exits map[uint64]bool) (ptrace.Stop, error) {
	if err := t.plant(exits); err != nil {
		return ptrace.Stop{}, err
	}
	defer t.Rest()
	stop, err := thread.Continue(ctx)
	if stop.Reason == ptrace.Breakpoint {
		stop.Reason = ptrace.Stepped
	}
	return stop, err
}

// interpret says what a stop means to the plan, if anything.
func (t *target) interpret(ctx context.Context, raw ptrace.Stop, plan *debug.Plan) (debug.Stop, bool) {
	stop := debug.Stop{PC: raw.PC}
	if raw.Thread != nil {
		stop.Thread = debug.ThreadID(raw.Thread.ID())
	}
	switch raw.Reason {
	case ptrace.Exited:
		return debug.Stop{Kind: debug.Exited, Status: raw.Status}, true
	case ptrace.Exec:
		clear(t.planted)
		t.probes, stop.Kind = probes{}, debug.Execed
		return stop, true
	case ptrace.ThreadExited:
		return debug.Stop{Kind: debug.ThreadEnded}, plan.Step != 0
	case ptrace.Interrupted:
		t.echoes = t.echoes || ctx.Err() != nil && !t.attached
		return debug.Stop{Kind: debug.Interrupted}, ctx.Err() != nil
	case ptrace.Signaled:
		stop.Kind, stop.Signal = debug.Signaled, raw.Signal
		return stop, !t.swallowed(raw) && !slices.Contains(plan.Pass, raw.Signal)
	}
	stop.AtBreakpoint = plan.Breakpoints[raw.PC]
	stop.Stepped = raw.Reason == ptrace.Stepped && stop.Thread == plan.Step
	stop.Touched = t.watcher.changes(t)
	stop.Event = t.probes.event(t, stop) & plan.Catch
	return stop, stop.AtBreakpoint || stop.Stepped || stop.Touched != nil || stop.Event != 0
}

// swallowed drops the SIGINT of a Ctrl-C. A launched process shares our
// terminal, and our own SIGINT is the one that interrupts it.
func (t *target) swallowed(raw ptrace.Stop) bool {
	const fromTerminal = 0x80 // SI_KERNEL
	if raw.Signal != syscall.SIGINT || t.attached || raw.Code != fromTerminal && !t.echoes {
		return false
	}
	t.echoes = false
	return raw.Thread.SetSignal(0) == nil
}
