package remote

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A point is a breakpoint. The target has one kind, but gdb may set both of its own at an address.
type point struct {
	addr     uint64
	hardware bool
}

// setPoint inserts or removes a breakpoint or a watchpoint.
func (c *connection) setPoint(rest string, insert bool) string {
	const hardware, write, read, access = 1, 2, 3, 4
	args, valid := numbers(rest, 3)
	if !valid {
		return failed
	}
	kind, addr, size := args[0], args[1], args[2]
	switch {
	case kind > access:
		return unsupported
	case kind > hardware:
		watch := debug.Watch{Addr: addr, Size: size, Read: kind != write, Write: kind != read}
		if size == 0 || size > expr.MaxSize {
			return failed
		}
		// The target may still hold the old list.
		c.plan.Watches = slices.DeleteFunc(slices.Clone(c.plan.Watches), func(w debug.Watch) bool { return w == watch })
		if insert {
			c.plan.Watches = append(c.plan.Watches, watch)
		}
	case !insert:
		if delete(c.points, point{addr, kind == hardware}); !c.points[point{addr, kind != hardware}] {
			delete(c.plan.Breakpoints, addr)
		}
	case expr.Read(c.Target.Memory(c.thread(), debug.OwnView), make([]byte, 4), addr) != nil:
		return failed
	default:
		c.plan.Breakpoints[addr], c.points[point{addr, kind == hardware}] = true, true
	}
	return ok
}

// gdbSignals gives gdb's number for each of Linux's signals up to 33.
var gdbSignals = [...]int{0, 1, 2, 3, 4, 5, 6, 10, 8, 9, 30, 11, 31, 13, 14, 15, 143, 20, 19, 17, 18, 21, 22, 16, 24, 25, 26, 27, 28, 23, 32, 12, 77, 45}

func toGDB(signal syscall.Signal) int {
	switch {
	case int(signal) < len(gdbSignals):
		return gdbSignals[signal]
	case signal == 64:
		return 78
	}
	return int(signal) + 12
}

func fromGDB(text string) (syscall.Signal, bool) {
	number, err := strconv.ParseUint(text, 16, 8)
	for signal := range syscall.Signal(65) {
		if err == nil && toGDB(signal) == int(number) {
			return signal, true
		}
	}
	return 0, false
}

func (c *connection) passSignals(list string) string {
	c.plan.Pass = nil
	for text := range strings.SplitSeq(list, ";") {
		if signal, known := fromGDB(text); known {
			c.plan.Pass = append(c.plan.Pass, signal)
		}
	}
	return ok
}

// resumeWith words one of the older packets as vCont does.
func resumeWith(action string) func(*connection, string) string {
	return func(c *connection, signal string) string {
		thread := c.stepping
		if thread == 0 {
			thread = c.thread()
		}
		return c.resume(fmt.Sprintf("%s%s:%x;c", action, signal, int(thread)))
	}
}

// resume handles vCont. Every thread runs whatever it says, so that the run
// stays the seed's, but those that gdb left out are not reported.
func (c *connection) resume(actions string) string {
	plan, everyone := c.plan, false
	signals := map[debug.ThreadID]syscall.Signal{}
	for action := range strings.SplitSeq(actions, ";") {
		verb, which, named := strings.Cut(action, ":")
		id, valid := c.parseThread(which)
		signal := syscall.Signal(0)
		if everyone = everyone || id == 0; !named {
			valid = true
		}
		if id == 0 {
			id = c.thread()
		}
		if strings.HasPrefix(verb, "C") || strings.HasPrefix(verb, "S") {
			known := false
			signal, known = fromGDB(verb[1:])
			verb, valid = strings.ToLower(verb[:1]), valid && known
		}
		if !valid || verb != "c" && verb != "s" {
			return failed
		}
		if _, decided := signals[id]; !decided { // the leftmost action counts
			if signals[id] = signal; verb == "s" {
				plan.Step = id
			}
		}
	}
	if c.stepsOverWatch(&plan) {
		return c.stopReply()
	}
	if c.stop.Kind == debug.Signaled {
		_ = c.Target.SetSignal(c.stop.Thread, 0) // the thread is there: it has not run since
	}
	for id, signal := range signals {
		_ = c.Target.SetSignal(id, signal) // so are these
	}
	return c.run(&plan, func(id debug.ThreadID) bool {
		_, named := signals[id]
		return everyone || named
	})
}

// run runs the target until there is something to tell gdb of a thread that it resumed.
func (c *connection) run(plan *debug.Plan, resumed func(debug.ThreadID) bool) string {
	ctx, cancel := context.WithCancel(c.ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for {
			select {
			case m, open := <-c.messages:
				if !open || m.kind == interrupt {
					cancel()
					return
				}
			case <-ctx.Done():
				return
			}
		}
	}()
	defer func() {
		cancel()
		<-done
	}()
	for caller := c.callerInTransaction(); ; {
		stop, caught, err := c.advance(ctx, plan, caller)
		switch {
		case err != nil:
			c.say("tmgdb: " + err.Error() + "\n")
			return failed
		case caught:
		case stop.Kind == debug.ThreadEnded:
			plan.Step, resumed = 0, func(debug.ThreadID) bool { return true }
			continue
		case (stop.Kind == debug.Trapped || stop.Kind == debug.Signaled) && !resumed(stop.Thread):
			continue
		case stop.Kind == debug.Deadlocked:
			c.say("tmgdb: " + stop.Detail + "\n")
		case stop.Kind == debug.Execed:
			c.say("tmgdb: the process runs another program now; connect again to read its symbols\n")
		case stop.Kind == debug.Exited:
			c.Ending = &Ending{Status: stop.Status}
		}
		c.stop, c.selected, c.caught = stop, 0, caught
		return c.stopReply()
	}
}

func (c *connection) stopReply() string {
	stop, signal, why := c.stop, syscall.SIGTRAP, ""
	switch {
	case stop.Kind == debug.Exited && stop.Status.Signaled():
		return fmt.Sprintf("X%02x", toGDB(stop.Status.Signal()))
	case stop.Kind == debug.Exited:
		return fmt.Sprintf("W%02x", stop.Status.ExitStatus())
	case c.caught && len(stop.Touched) == 0: // gdb would take SIGTRAP for the end of a step of its own, and go on
		signal = 0
	case stop.Kind == debug.Signaled:
		signal = stop.Signal
	case stop.Kind == debug.Interrupted || stop.Kind == debug.Deadlocked:
		signal = syscall.SIGINT
	case stop.Kind == debug.HistoryBegins:
		why = "replaylog:begin;"
	case len(stop.Touched) > 0:
		w := stop.Touched[0].Watch
		why = fmt.Sprintf("%swatch:%x;", map[[2]bool]string{{true, false}: "r", {true, true}: "a"}[[2]bool{w.Read, w.Write}], w.Addr)
	case stop.AtBreakpoint && !stop.Stepped:
		if why = "swbreak:;"; !c.points[point{addr: stop.PC}] {
			why = "hwbreak:;"
		}
	}
	c.selected = 0
	return fmt.Sprintf("T%02x%sthread:%s;", toGDB(signal), why, c.name(c.thread()))
}
