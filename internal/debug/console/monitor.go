package console

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/run/launch"
)

// A Monitor answers gdb's monitor command about a target which gdb controls. So
// nothing that it does makes the target run.
type Monitor struct {
	console *Console
	out     strings.Builder
}

// NewMonitor returns a monitor with no catchpoints.
func NewMonitor(target debug.Target) *Monitor {
	m := &Monitor{}
	m.console = New(&m.out, &m.out, &launch.Options{})
	m.console.session.Adopt(target)
	return m
}

// answer returns what f prints, with any error.
func (m *Monitor) answer(f func(c *Console) error) string {
	m.out.Reset()
	_ = m.console.Do(func() error { return f(m.console) })
	return m.out.String()
}

// Command runs a command in a thread.
func (m *Monitor) Command(thread debug.ThreadID, line string) string {
	return m.answer(func(c *Console) error {
		c.session.Refresh()
		if err := c.session.Switch(c.session.Thread(thread).Number); err != nil {
			return err
		}
		return c.monitor(line)
	})
}

// Extend adds what the catchpoints need to gdb's plan.
func (m *Monitor) Extend(plan *debug.Plan) *debug.Plan { return m.console.session.Extend(plan) }

// Judge says whether a stop has hit a catchpoint, and what to tell the user.
func (m *Monitor) Judge(stop debug.Stop) (text string, hit bool) {
	text = m.answer(func(c *Console) error {
		r := c.session.Judge(stop)
		if hit = r != nil; hit {
			c.showHits(r, c.subject())
			c.showEvent(r)
		}
		return nil
	})
	return text, hit
}

// ThreadLocal returns the address of an offset in a thread's block of the module that holds addr.
func (m *Monitor) ThreadLocal(thread debug.ThreadID, addr, offset uint64) (uint64, error) {
	m.console.session.Refresh()
	return m.console.session.ThreadLocal(thread, addr, offset)
}

var monitorCommands = []string{
	"info tm", "info footprint", "info states", "info checkpoint", "backtrace checkpoint", "tm abort",
	"catch tbegin", "catch commit", "catch abort", "catch exit", "info breakpoints", "delete", "disable", "enable", "condition", "ignore",
	"info goroutines", "print",
}

func (c *Console) monitor(line string) error {
	cmd, args, err := lookup(strings.TrimSpace(line))
	switch {
	case err == nil && cmd.name == "help" && args != "":
		return help(c, args)
	case err != nil || !slices.Contains(monitorCommands, cmd.name) && !strings.HasPrefix(cmd.name, "catch "):
		return errors.New("the monitor commands are:\n" + wrap(monitorCommands, ",", "  ") + "\nType \"monitor help COMMAND\" for more.")
	case cmd.name != "tm abort":
		return c.dispatch(line)
	}
	cause, err := debug.ParseCause(cmp.Or(args, "explicit"))
	if err == nil {
		err = c.session.Abort(cause)
	}
	if err == nil {
		c.printf("The debugger has doomed the transaction, which rolls back when its thread goes on.\n")
	}
	return err
}
