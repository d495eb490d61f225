package console

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/run/launch"
)

// Monitor returns a function that answers gdb's monitor command about a thread
// of a target which gdb controls. So nothing that it does makes the target run.
func Monitor(target debug.Target) func(thread debug.ThreadID, line string) string {
	var out strings.Builder
	c := New(&out, &out, &launch.Options{})
	c.session.Adopt(target)
	return func(thread debug.ThreadID, line string) string {
		out.Reset()
		_ = c.Do(func() error { // the error is in the answer
			c.session.Refresh()
			if err := c.session.Switch(c.session.Thread(thread).Number); err != nil {
				return err
			}
			return c.monitor(line)
		})
		return out.String()
	}
}

func (c *Console) monitor(line string) error {
	queries := []string{"info tm", "info footprint", "info states", "info checkpoint", "backtrace checkpoint"}
	cmd, args, err := lookup(strings.TrimSpace(line))
	if err != nil || cmd.name != "tm abort" && !slices.Contains(queries, cmd.name) {
		return errors.New("the monitor commands are " + strings.Join(queries, ", ") + " and tm abort [CAUSE]")
	}
	if cmd.name != "tm abort" {
		return c.dispatch(line)
	}
	cause, err := debug.ParseCause(cmp.Or(args, "explicit"))
	if err == nil {
		err = c.session.Abort(cause)
	}
	if err == nil {
		c.printf("The transaction is doomed, and rolls back when its thread goes on.\n")
	}
	return err
}
