package console

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A display is an expression to show at every stop.
type display struct {
	number      int
	flags, text string
}

func (d display) String() string {
	if d.flags == "" {
		return fmt.Sprintf("%d: %s", d.number, symbols.Printable(d.text))
	}
	return fmt.Sprintf("%d: /%s %s", d.number, d.flags, symbols.Printable(d.text))
}

func addDisplay(c *Console, args string) error {
	if args == "" {
		c.showDisplays()
		return nil
	}
	d := display{number: c.lastDisplay + 1}
	d.flags, d.text = cutFlags(args)
	if _, err := expr.Parse(d.text, c.session.Env()); err != nil {
		return err
	}
	if _, running := c.session.Traits(); running {
		if err := c.showDisplay(d); err != nil {
			return err
		}
	}
	c.displays, c.lastDisplay = append(c.displays, d), d.number
	return nil
}

func (c *Console) showDisplay(d display) error {
	env := c.session.Env()
	v, err := env.Eval(d.text)
	if err != nil {
		return err
	}
	if strings.ContainsAny(d.flags, "ibhwg0123456789") {
		c.printf("%d: x/%s %s\n", d.number, d.flags, symbols.Printable(d.text))
		defer func(repeat string) { c.repeat = repeat }(c.repeat)
		return examine(c, "/"+d.flags+" "+d.text)
	}
	letter, err := printFormat(d.flags)
	if err == nil {
		c.printf("%v = %s\n", d, expr.Format(v, letter, env))
	}
	return err
}

func (c *Console) showDisplays() {
	for _, d := range c.displays {
		_ = c.showDisplay(d) // it is out of scope here
	}
}

func removeDisplays(c *Console, args string) error {
	if args == "" {
		c.displays = nil
	}
	for word := range strings.FieldsSeq(args) {
		i := slices.IndexFunc(c.displays, func(d display) bool { return strconv.Itoa(d.number) == word })
		if i < 0 {
			return fmt.Errorf("no display number %.40s", word)
		}
		c.displays = slices.Delete(c.displays, i, i+1)
	}
	return nil
}

func infoDisplays(c *Console, _ string) error {
	if len(c.displays) == 0 {
		c.printf("There are no auto-display expressions now.\n")
	}
	for _, d := range c.displays {
		c.printf("%v\n", d)
	}
	return nil
}
