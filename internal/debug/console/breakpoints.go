package console

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
)

var qualifiers = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(.*?)(?:(?:^|\s+)thread\s+(\S+))?(?:(?:^|\s+)(if)\b\s*(.*))?$`)
})

// qualified reads the "thread N" and "if EXPR" that end a command, and returns the rest.
func (c *Console) qualified(args string) (b *debug.Breakpoint, rest string, err error) {
	match := qualifiers().FindStringSubmatch(args)
	if match == nil || match[3] != "" && match[4] == "" {
		return nil, "", errors.New(`an expression must follow "if"`)
	}
	b = &debug.Breakpoint{Condition: match[4]}
	if match[2] != "" {
		if b.Thread, err = strconv.Atoi(match[2]); err != nil || b.Thread < 1 {
			return nil, "", fmt.Errorf("invalid thread ID: %.40s", match[2])
		}
	}
	return b, match[1], nil
}

// place reads a location. None stands for where the selected frame is.
func (c *Console) place(text string) (*debug.Place, error) {
	if text == "" {
		f, _, err := c.session.Frame()
		if err != nil {
			return nil, errors.New("no default location now; give a function, FILE:LINE or *ADDRESS")
		}
		return c.session.PlaceAt(f.PC), nil
	}
	file, line := c.defaultLine()
	return c.session.ParsePlace(text, file, line)
}

func (c *Console) sites(text string) ([]symbols.Statement, error) {
	place, err := c.place(text)
	if err != nil {
		return nil, err
	}
	return place.Sites(c.session.Symbols)
}

func breakAt(temporary bool) func(*Console, string) error {
	return func(c *Console, args string) error {
		b, where, err := c.qualified(args)
		if err != nil {
			return err
		}
		if b.Place, err = c.place(where); err != nil {
			return err
		}
		b.Temporary = temporary
		err = c.session.Break(b, c.pendingBreak)
		if errors.As(err, new(debug.UnknownPlaceError)) && c.program.loaded != nil && c.program.loaded.Loader != "" {
			if c.inNeededLibrary(b.Place) {
				err = c.session.Break(b, true)
			} else if c.input.interactive() && c.confirm {
				fmt.Fprintln(c.errOut, sentence(err))
				if !c.ask("Make breakpoint pending on future shared library load?", false) {
					return nil
				}
				err = c.session.Break(b, true)
			}
		}
		if err == nil {
			c.printf("%s%s\n", title(b), c.whereabouts(b))
		}
		return err
	}
}

// inNeededLibrary reports whether a place will be there once the program has been loaded.
func (c *Console) inNeededLibrary(place *debug.Place) bool {
	return slices.ContainsFunc(c.program.loaded.Libraries(c.sysroot(), os.Environ()), func(path string) bool {
		_, err := place.Sites(symbols.NewProcess(symbols.FileMappings(path)))
		return err == nil
	})
}

func (c *Console) whereabouts(b *debug.Breakpoint) string {
	switch {
	case len(b.Sites) == 0:
		return fmt.Sprintf(" (%v) pending.", b.Place)
	case len(b.Sites) > 1:
		return fmt.Sprintf(" at %#x: %s. (%d locations)", b.Sites[0].Addr, placeName(b.Place), len(b.Sites))
	case b.Sites[0].Line == 0:
		return fmt.Sprintf(" at %#x", b.Sites[0].Addr)
	}
	site := b.Sites[0]
	return fmt.Sprintf(" at %#x: file %s, line %d.", site.Addr, symbols.Printable(filepath.Base(site.File)), site.Line)
}

func placeName(place *debug.Place) string {
	if place.Function == "" && place.File != "" {
		return symbols.Location{File: place.File, Line: place.Line}.Source()
	}
	return place.String()
}

var eventNames = map[debug.Events]string{debug.Began: "tbegin", debug.Committed: "commit", debug.Aborted: "abort", debug.Exiting: "exit"}

func caught(c *debug.Catchpoint) string {
	if c.Cause != nil {
		return eventNames[c.Event] + " " + c.Cause.Name
	}
	return eventNames[c.Event]
}

func kindOf(b *debug.Breakpoint) string {
	switch {
	case b.Catch != nil:
		return "catchpoint"
	case b.Watch == nil:
		return "breakpoint"
	case !b.Watch.Read:
		return "watchpoint"
	case b.Watch.Write:
		return "access watchpoint"
	}
	return "read watchpoint"
}

// title returns "Breakpoint 1", "Watchpoint 2: total" or "Catchpoint 3 (abort)".
func title(b *debug.Breakpoint) string {
	text := fmt.Sprint(kindOf(b), " ", b.Number)
	switch {
	case b.Temporary:
		text = "temporary " + text
	case b.Catch != nil:
		text += " (" + caught(b.Catch) + ")"
	case b.Watch != nil:
		text += ": " + symbols.Printable(b.Watch.Expression)
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

func (c *Console) add(b *debug.Breakpoint) error {
	err := c.session.Break(b, false)
	if err == nil {
		c.printf("%s\n", title(b))
	}
	return err
}

func watch(read, write bool) func(*Console, string) error {
	return func(c *Console, args string) error {
		for _, flag := range []string{"-location ", "-l "} { // which is how every watchpoint works
			args = strings.TrimPrefix(args, flag)
		}
		b, expression, err := c.qualified(args)
		if err != nil {
			return err
		}
		traits, running := c.session.Traits()
		if read && running && !traits.Emulated {
			return errors.New("only the emulator can watch for reads")
		}
		if b.Watch, err = c.session.NewWatchpoint(expression, read, write); err != nil {
			return err
		}
		if err = c.add(b); err == nil && traits.StopsDoom {
			c.printf("Watching steps the program, so no transaction can commit meanwhile. On the\nemulator (--engine emulate) they can.\n")
		}
		return err
	}
}

func (c *Console) catch(event debug.Events, args string) error {
	b, cause, err := c.qualified(args)
	if err != nil {
		return err
	}
	b.Catch = &debug.Catchpoint{Event: event}
	if cause != "" && event != debug.Aborted {
		return errors.New("only an abort has a cause")
	} else if cause != "" {
		if b.Catch.Cause, err = debug.ParseCause(cause); err != nil {
			return err
		}
	}
	return c.add(b)
}

func catchBegin(c *Console, args string) error  { return c.catch(debug.Began, args) }
func catchCommit(c *Console, args string) error { return c.catch(debug.Committed, args) }
func catchAbort(c *Console, args string) error  { return c.catch(debug.Aborted, args) }

func infoBreakpoints(c *Console, args string) error {
	all, err := c.numbered(args)
	if err != nil {
		return err
	}
	if len(all) == 0 {
		c.printf("No breakpoints or watchpoints.\n")
		return nil
	}
	const row = "%-7v %-17s %-4s %-3s %-18s %s\n"
	c.printf(row, "Num", "Type", "Disp", "Enb", "Address", "What")
	for _, b := range all {
		disposition, enabled := map[bool]string{false: "keep", true: "del"}[b.Temporary], map[bool]string{false: "n", true: "y"}[b.Enabled]
		address, what := "", ""
		switch {
		case b.Catch != nil:
			what = caught(b.Catch)
		case b.Watch != nil:
			what = symbols.Printable(b.Watch.Expression)
		case len(b.Sites) == 0:
			address, what = "<PENDING>", b.Place.String()
		case len(b.Sites) == 1:
			address, what = c.describeSite(b.Sites[0])
		default:
			address, what = "<MULTIPLE>", placeName(b.Place)
		}
		c.printf(row, b.Number, kindOf(b), disposition, enabled, address, what)
		c.showQualifiers(b)
		for i := 0; i < len(b.Sites) && len(b.Sites) > 1; i++ {
			address, what = c.describeSite(b.Sites[i])
			c.printf(row, fmt.Sprint(b.Number, ".", i+1), "", "", enabled, address, what)
		}
	}
	return nil
}

func (c *Console) describeSite(site symbols.Statement) (address, what string) {
	stack := c.session.Symbols.Expand(site.Addr)
	l := stack[min(site.Hidden, len(stack)-1)]
	if l.File, l.Line = site.File, site.Line; l.Line == 0 {
		return fmt.Sprintf("0x%016x", site.Addr), "<" + l.String() + ">"
	}
	return fmt.Sprintf("0x%016x", site.Addr), "in " + symbols.Printable(l.Function) + " at " + l.Source()
}

func (c *Console) showQualifiers(b *debug.Breakpoint) {
	if b.Condition != "" {
		c.printf("\tstop only if %s\n", symbols.Printable(b.Condition))
	}
	if b.Thread != 0 {
		c.printf("\tstop only in thread %d\n", b.Thread)
	}
	if b.Hits > 0 {
		c.printf("\t%s already hit %s\n", kindOf(b), plural(b.Hits, "time"))
	}
	if b.Ignore > 0 {
		c.printf("\tignore next %s\n", plural(b.Ignore, "hit"))
	}
	for _, action := range c.actions[b] {
		c.printf("        %s\n", symbols.PrintableText(action))
	}
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// numbered returns the breakpoints in a list such as "1 3-5", or all for none.
func (c *Console) numbered(list string) (chosen []*debug.Breakpoint, err error) {
	words := strings.FieldsFunc(list, func(r rune) bool { return r == ' ' || r == ',' || r == '\t' })
	if len(words) > 0 && strings.HasPrefix("breakpoints", words[0]) {
		words = words[1:]
	}
	if len(words) == 0 {
		return c.session.Breakpoints(), nil
	}
	for _, word := range words {
		from, to, isRange := strings.Cut(word, "-")
		first, err := strconv.Atoi(from)
		last := first
		if isRange && err == nil {
			last, err = strconv.Atoi(to)
		}
		if err != nil {
			return nil, fmt.Errorf("bad breakpoint number %.40q", word)
		}
		within := slices.DeleteFunc(c.session.Breakpoints(), func(b *debug.Breakpoint) bool { return b.Number < first || b.Number > last })
		if len(within) == 0 {
			return nil, fmt.Errorf("no breakpoint number %s", word)
		}
		chosen = append(chosen, within...)
	}
	return chosen, nil
}

func deleteBreakpoints(c *Console, args string) error {
	chosen, err := c.numbered(args)
	if args == "" && len(chosen) > 0 && !c.ask("Delete all breakpoints?", true) {
		return errNotConfirmed
	}
	for _, b := range chosen {
		c.session.Delete(b)
	}
	return err
}

func clearBreakpoints(c *Console, args string) error {
	sites, err := c.sites(args)
	if err != nil {
		return err
	}
	err = errors.New("there is no breakpoint there")
	for _, b := range c.session.Breakpoints() {
		if slices.ContainsFunc(b.Sites, func(a symbols.Statement) bool {
			return slices.ContainsFunc(sites, func(b symbols.Statement) bool { return a.Addr == b.Addr })
		}) {
			c.session.Delete(b)
			c.printf("Deleted breakpoint %d\n", b.Number)
			err = nil
		}
	}
	return err
}

func enableBreakpoints(enabled bool) func(*Console, string) error {
	return func(c *Console, args string) error {
		chosen, err := c.numbered(args)
		for _, b := range chosen {
			b.Enabled = enabled
		}
		return err
	}
}

// first reads the number of one breakpoint, and returns what follows.
func (c *Console) first(args string) (*debug.Breakpoint, string, error) {
	number, rest, _ := strings.Cut(args, " ")
	chosen, err := c.numbered(number)
	if err == nil && len(chosen) == 0 {
		err = errors.New("no breakpoints")
	}
	if err != nil {
		return nil, "", err
	}
	return chosen[len(chosen)-1], strings.TrimSpace(rest), nil
}

func condition(c *Console, args string) error {
	b, expression, err := c.first(args)
	if err != nil {
		return err
	}
	if expression == "" {
		c.printf("Breakpoint %d now unconditional.\n", b.Number)
	}
	return c.session.SetCondition(b, expression)
}

func ignore(c *Console, args string) error {
	b, count, err := c.first(args)
	if err != nil {
		return err
	}
	n, err := strconv.Atoi(count)
	if err != nil || n < 0 {
		return errors.New("give the breakpoint's number, and then a count")
	}
	b.Ignore = n
	c.printf("Will ignore next %s of breakpoint %d.\n", plural(n, "crossing"), b.Number)
	return nil
}

func setActions(c *Console, args string) error {
	b, _, err := c.first(args)
	if err != nil {
		return err
	}
	if c.input.interactive() {
		c.printf("Type commands for breakpoint %d, one per line.\nEnd with a line saying just \"end\".\n", b.Number)
	}
	var actions []string
	for {
		line, err := c.readMore(">")
		if line = strings.TrimSpace(line); line == "end" || errors.Is(err, io.EOF) {
			c.actions[b] = actions
			return nil
		} else if err != nil {
			return err
		}
		actions = append(actions, line)
	}
}
