package console

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/symbols"
)

// cutFlags cuts "/xg" off the start of arguments.
func cutFlags(args string) (flags, rest string) {
	if !strings.HasPrefix(args, "/") {
		return "", args
	}
	flags, rest = cutWord(args[1:])
	return flags, rest
}

func printFormat(flags string) (letter byte, err error) {
	if len(flags) > 1 || !strings.Contains(expr.Formats, flags) {
		return 0, fmt.Errorf("undefined output format %.20q; use one of %s", flags, strings.Join(strings.Split(expr.Formats, ""), " "))
	}
	return (flags + "\x00")[0], nil
}

func printValue(c *Console, args string) error {
	flags, text := cutFlags(args)
	letter, err := printFormat(flags)
	if err != nil {
		return err
	}
	env := c.session.Env()
	v, err := env.Eval(cmp.Or(text, "$"))
	if err != nil {
		return err
	}
	kept := v.Snapshot(env)
	if kept.Err != nil && !errors.Is(kept.Err, symbols.ErrOptimizedOut) {
		return kept.Err
	}
	shown := expr.Format(v, letter, env)
	c.printf("$%d = %s\n", c.session.Remember(kept), shown)
	if v.InMemory && v.Type.Size <= 16 {
		other, whose := debug.OthersView, "Other threads see"
		if c.session.View == debug.OthersView {
			other, whose = debug.OwnView, "This thread's transaction sees"
		}
		if theirs := expr.Format(v, letter, c.session.EnvWith(other)); theirs != shown {
			c.printf("[%s %s.]\n", whose, theirs)
		}
	}
	return nil
}

func setValue(c *Console, args string) error {
	if !strings.Contains(args, "=") {
		return errors.New(`that assigns nothing; write it as in "set variable total = 7"`)
	}
	_, err := c.session.Env().Eval(args)
	return err
}

func showType(members bool) func(*Console, string) error {
	return func(c *Console, args string) error {
		t, isType := expr.ParseType(args, c.session.Env())
		if !isType {
			v, err := c.session.Env().Eval(args)
			if err != nil {
				return err
			}
			t = v.Type
		}
		c.printf("type = %s\n", symbols.Printable(t.Name))
		for depth := 0; depth < 8 && t.Elem() != symbols.Void; depth++ {
			t = t.Elem()
		}
		for i := 0; members && i < len(t.Fields); i++ {
			c.printf("    %s %s;\n", symbols.Printable(t.Fields[i].Type.Name), symbols.Printable(t.Fields[i].Name))
		}
		for i := 0; members && i < len(t.Enumerators); i++ {
			c.printf("    %s = %d\n", symbols.Printable(t.Enumerators[i].Name), t.Enumerators[i].Value)
		}
		return nil
	}
}

// A display is an expression to show at every stop.
type display struct {
	number      int
	flags, text string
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
		c.printf("%d: %s = %s\n", d.number, symbols.Printable(d.text), expr.Format(v, letter, env))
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

func infoSymbol(c *Console, args string) error {
	env := c.session.Env()
	addr, err := env.Uint(args)
	if err != nil {
		return err
	}
	l := c.session.Symbols.Locate(addr)
	switch name := cmp.Or(c.session.NameOf(addr), env.Label(addr)); {
	case name == "":
		c.printf("No symbol matches %s.\n", symbols.Printable(args))
	case l.Line > 0:
		c.printf("%s at %s in %s\n", name, l.Source(), symbols.Printable(l.Module))
	default:
		c.printf("%s in %s\n", name, symbols.Printable(l.Module))
	}
	return nil
}

func infoLibraries(c *Console, _ string) error {
	rows := [][]string{{"From", "To", "Debug info", "File"}}
	for _, m := range c.session.Symbols.Modules() {
		has := map[bool]string{true: "Yes", false: "No"}[m.DebugInfo]
		rows = append(rows, []string{fmt.Sprintf("0x%016x", m.Start), fmt.Sprintf("0x%016x", m.End), has, symbols.Printable(m.Path)})
	}
	c.showTable(rows)
	return nil
}
