package console

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/debug"
)

// listedGoroutines returns the program's own, and with all the runtime's too.
func (c *Console) listedGoroutines(all bool) (listed []debug.Goroutine, omitted int, err error) {
	listed, err = c.session.Goroutines()
	total := len(listed)
	listed = slices.DeleteFunc(listed, func(g debug.Goroutine) bool { return g.System && !all && g.Thread != c.session.Current() })
	return listed, total - len(listed), err
}

func infoGoroutines(c *Console, args string) error {
	if !strings.HasPrefix("all", strings.ToLower(args)) {
		return errors.New(`"all" or nothing expected`)
	}
	s := c.session
	listed, omitted, err := c.listedGoroutines(args != "")
	if err != nil {
		return err
	} else if len(listed)+omitted == 0 {
		c.printf("No goroutines.\n")
		return nil
	}
	rows := [][]string{{" ", "Id", "State", "Thread", "Transaction", "Frame"}}
	for _, g := range listed {
		if c.ctx.Err() != nil {
			return c.ctx.Err()
		}
		f, _, _ := s.UserFrame(g.Thread, debug.Running)
		row := []string{" ", strconv.Itoa(g.Number), g.State, "-", c.transactionState(g.Thread), f.String()}
		if g.Thread == s.Current() {
			row[0] = "*"
		}
		if !g.Thread.Parked() {
			row[3] = strconv.Itoa(s.Thread(g.Thread).Number)
		}
		rows = append(rows, row)
	}
	if c.showTable(rows); omitted > 0 {
		c.printf("The runtime has %d more of its own, which \"info goroutines all\" lists too.\n", omitted)
	}
	return nil
}

// enter makes a goroutine current, and selects the program's own frame.
func (c *Console) enter(g debug.Goroutine) {
	c.session.SwitchTo(g.Thread)
	_, n, _ := c.session.UserFrame(g.Thread, debug.Running)
	_ = c.session.Select(n) // it exists
}

func selectGoroutine(c *Console, args string) error {
	s := c.session
	which, line := cutWord(args)
	listed, _, err := c.listedGoroutines(which != "all")
	if err != nil {
		return err
	}
	if which == "all" {
		return c.inGoroutines(listed, line)
	}
	i := slices.IndexFunc(listed, func(g debug.Goroutine) bool {
		return which == strconv.Itoa(g.Number) || args == "" && g.Thread == s.Current()
	})
	switch {
	case i < 0 && args == "":
		return errors.New("the thread runs no goroutine")
	case i < 0:
		return fmt.Errorf(`unknown goroutine %.40s; "info goroutines" lists them`, strings.Fields(args)[0])
	case args == "":
		c.printf("[Current goroutine is %d (%s)]\n", listed[i].Number, listed[i].State)
		return nil
	case line != "":
		defer c.keepSelection()()
		c.enter(listed[i])
		return c.dispatch(line)
	}
	c.enter(listed[i])
	c.printf("[Switching to goroutine %d (%s)]\n", listed[i].Number, listed[i].State)
	return c.showSwitch()
}

func (c *Console) inGoroutines(listed []debug.Goroutine, line string) error {
	if line == "" {
		return errors.New(`give a command, as in "goroutine all backtrace"`)
	}
	defer c.keepSelection()()
	for _, g := range listed {
		c.enter(g)
		c.printf("\nGoroutine %d (%s):\n", g.Number, g.State)
		if err := c.applyOne(line); err != nil {
			return err
		}
	}
	return nil
}
