package console

import (
	"cmp"
	"fmt"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/wire"
)

func summary(t *debug.SoftwareTransaction) string {
	return fmt.Sprintf("method %v, nesting %d, attempt %d", t.Method, t.Depth, t.Attempt)
}

func (c *Console) showSoftware(t *debug.SoftwareTransaction) {
	switch t.Outcome {
	case debug.Undecided:
		c.announceTransaction()
		return
	case debug.Succeeded:
		c.printf("The software transaction committed: %s.\n", summary(t))
	case debug.Failed:
		c.printf("The software transaction %s: reason %v, %s.\n", map[bool]string{true: "is cancelled", false: "restarts"}[t.Reason == wire.Cancel], t.Reason, summary(t))
	}
	c.showLog(t)
}

func (c *Console) showSoftwareInFull(t *debug.SoftwareTransaction) {
	state := map[debug.Outcome]string{debug.Undecided: "running", debug.Succeeded: "just committed", debug.Failed: "about to roll back"}
	rows := [][]string{
		{"State:", fmt.Sprintf("software transaction of %s, %s", t.Runtime, state[t.Outcome])},
		{"Method:", t.Method.String()}, {"Nesting:", fmt.Sprint(t.Depth)}, {"Attempt:", fmt.Sprint(t.Attempt)},
	}
	if t.Outcome == debug.Failed {
		rows = append(rows, []string{"Reason:", t.Reason.String()})
	}
	if t.Restart != 0 {
		rows = append(rows, []string{"Began at:", c.session.Symbols.Locate(t.Restart - 1).String()})
	}
	c.showTable(rows)
	c.showLog(t)
}

func (c *Console) showLog(t *debug.SoftwareTransaction) {
	env := c.session.Env()
	for _, access := range t.Accesses {
		c.printf("  %-7s %s", map[bool]string{false: "read", true: "written"}[access.Write], cmp.Or(access.Name, fmt.Sprintf("%#x", access.Addr)))
		if access.Old != nil {
			c.printf(": %s -> %s", brief(*access.Old, env), brief(*access.New, env))
		} else if access.New != nil {
			c.printf(": now %s", brief(*access.New, env))
		}
		c.printf("\n")
	}
	switch {
	case t.LogErr != nil:
		c.printf("  Its logs cannot be read (%v); is tmgdb as new as the runtime?\n", t.LogErr)
	case t.Unplaced > 0:
		c.printf("  and %d more, which the logs give no address for or which are past the first thousand\n", t.Unplaced)
	case len(t.Accesses) == 0:
		c.printf("  It has logged no accesses.\n")
	}
}
