package console

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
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

// evaluate reads "/x total". It also returns the value as it is now.
func evaluate(args string, env *debug.Env) (v, kept expr.Value, letter byte, err error) {
	flags, text := cutFlags(args)
	if letter, err = printFormat(flags); err != nil {
		return v, kept, 0, err
	}
	if v, err = env.Eval(cmp.Or(text, "$")); err != nil {
		return v, kept, 0, err
	}
	if kept = v.Snapshot(env); !errors.Is(kept.Err, symbols.ErrOptimizedOut) {
		err = kept.Err
	}
	return v, kept, letter, err
}

func output(c *Console, args string) error {
	env := c.session.Env()
	v, _, letter, err := evaluate(args, env)
	if err == nil {
		c.printf("%s", expr.Format(v, letter, env))
	}
	return err
}

func printFormatted(c *Console, args string) error {
	text, err := expr.Printf(args, c.session.Env())
	if err == nil {
		c.printf("%s", text)
	}
	return err
}

func printValue(c *Console, args string) error {
	env := c.session.Env()
	v, kept, letter, err := evaluate(args, env)
	if err != nil {
		return err
	}
	shown := expr.Format(v, letter, env)
	c.printf("$%d = %s\n", c.session.Remember(kept), shown)
	if v = v.Unwrapped(); v.InMemory && v.Type.Size <= 16 && letter != 'r' {
		other, whose := debug.OthersView, "Other threads see"
		if c.session.View == debug.OthersView {
			other, whose = debug.OwnView, "This thread's transaction sees"
		}
		if theirs := expr.Format(v, letter, c.session.EnvWith(other)); theirs != shown && !c.session.OnlyInTransaction(v.Addr) {
			c.printf("[%s %s.]\n", whose, theirs)
		}
		c.printStale(v, letter)
	}
	return nil
}

// printStale says which threads may still load older values of a variable.
func (c *Console) printStale(v expr.Value, letter byte) {
	for _, thread := range c.session.Threads() {
		var older []string
		for _, bytes := range c.session.Stale(thread.ID, v.Addr, v.Type.Size) {
			older = append(older, expr.Format(expr.Value{Type: v.Type, Bytes: bytes}, letter, c.session.Env()))
		}
		if len(older) > 0 {
			c.printf("[Thread %d may still see %s.]\n", thread.Number, strings.Join(older, " or "))
		}
	}
}

func assigns(expression string) bool {
	return strings.Contains(expression, "=") || strings.Contains(expression, "++") || strings.Contains(expression, "--")
}

func setValue(c *Console, args string) error {
	if !assigns(args) {
		return errors.New(`that assigns nothing; write it as in "set variable total = 7"`)
	}
	_, err := c.session.Env().Eval(args)
	return err
}

// typeOf reads the name of a type, or else an expression.
func (c *Console) typeOf(text string) (t *symbols.Type, named bool, err error) {
	if t, named = expr.ParseType(text, c.session.Env()); named {
		return t, true, nil
	}
	v, err := c.session.Env().Eval(text)
	return v.Type, false, err
}

func whatIs(c *Console, args string) error {
	t, named, err := c.typeOf(args)
	if err != nil {
		return err
	}
	if named && t.Target != nil {
		t = t.Target
	}
	c.printf("type = %s\n", symbols.Printable(t.String()))
	return nil
}

func printType(c *Console, args string) error {
	flags, text := cutFlags(args)
	if flags != "" && flags != "o" {
		return errors.New("the only flag is /o, for offsets and sizes")
	}
	t, _, err := c.typeOf(text)
	if err == nil {
		c.printf("%s\n", expr.Definition(t, flags == "o"))
	}
	return err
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

func echo(c *Console, text string) error {
	c.printf("%s", expr.Unescape(text))
	return nil
}
