package console

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
)

func backtrace(c *Console, args string) error           { return c.showStack(debug.Running, args) }
func backtraceCheckpoint(c *Console, args string) error { return c.showStack(debug.Checkpoint, args) }

// stack returns the current thread's frames. As in gdb, they end at main.
func (c *Console) stack(state debug.State, limit int) ([]symbols.Frame, error) {
	frames, err := c.session.Frames(c.session.Current(), state, limit)
	if i := slices.IndexFunc(frames, func(f symbols.Frame) bool { return f.Function == "main" || f.Function == "main.main" }); i >= 0 {
		frames = frames[:i+1]
	}
	return frames, err
}

func (c *Console) showStack(state debug.State, args string) error {
	full, limit := false, debug.MaxFrames
	for word := range strings.FieldsSeq(args) {
		if n, err := strconv.Atoi(word); err == nil && n != 0 {
			limit = n
		} else if full = strings.TrimPrefix(word, "-") == "full"; !full {
			return fmt.Errorf("%.40q is none of checkpoint, full and a count", word)
		}
	}
	s := c.session
	frames, err := c.stack(state, debug.MaxFrames)
	if err != nil {
		return err
	}
	for n, f := range frames {
		if limit < 0 && n < len(frames)+limit {
			continue
		}
		if n == limit || n == debug.MaxFrames-1 {
			c.printf("(More stack frames follow...)\n")
			break
		}
		c.printf("#%-2d %s\n", n, c.frameLine(s.Current(), f, n, state))
		if full {
			c.showLocals(s.FrameEnv(s.Current(), f, state), false, "        ")
		}
		if c.ctx.Err() != nil {
			break
		}
	}
	traits, _ := s.Traits()
	if t := s.Transaction(s.Current()); state == debug.Running && !traits.Emulated && t != nil && t.State.Active() && (traits.Live || t.Outcome == debug.Failed) {
		c.printf("[The transaction's stores to the stack are undone, so the calls that it made may\nshow wrongly. \"backtrace checkpoint\" is exact.]\n")
	}
	return c.ctx.Err()
}

func (c *Console) showLocals(env *debug.Env, parameters bool, indent string) (any bool) {
	for _, local := range env.Locals(parameters) {
		c.printf("%s%s = %s\n", indent, symbols.Printable(local.Name), expr.FormatMember(local.Value, 0, env))
		any = true
	}
	return any
}

func infoLocals(parameters bool) func(*Console, string) error {
	return func(c *Console, _ string) error {
		f, _, err := c.session.Frame()
		switch {
		case err != nil:
			return errors.New("no frame selected")
		case c.showLocals(c.session.Env(), parameters, ""):
		case f.Line == 0:
			c.printf("No symbol table info available.\n")
		case parameters:
			c.printf("No arguments.\n")
		default:
			c.printf("No locals.\n")
		}
		return nil
	}
}

func (c *Console) showFrame() error {
	_, n, err := c.session.Frame()
	if err == nil {
		c.printf("#%-2d ", n)
		c.showPlace(true)
	}
	return err
}

func infoFrame(c *Console, _ string) error {
	s := c.session
	f, n, err := s.Frame()
	if err != nil {
		return err
	}
	pc, _ := s.Arch().Register("pc")
	c.printf("Stack level %d, frame at %#x:\n %s = %#x in %v\n", n, f.CFA, pc.Name, f.PC, f.Location)
	if frames, _ := s.Frames(s.Current(), debug.Running, n+2); f.Inlined {
		c.printf(" inlined into frame %d\n", n+1)
	} else if len(frames) > n+1 {
		c.printf(" saved %s = %s\n called by frame at %#x\n", pc.Name, expr.Address(s.Env(), frames[n+1].PC), frames[n+1].CFA)
	}
	return nil
}

func selectFrame(c *Console, args string) error {
	if args != "" {
		n, err := strconv.Atoi(args)
		if err != nil {
			return fmt.Errorf("%.40q is not the number of a frame", args)
		}
		if err := c.session.Select(n); err != nil {
			return err
		}
	}
	return c.showFrame()
}

func moveFrame(direction int) func(*Console, string) error {
	return func(c *Console, args string) error {
		count, err := c.count(args)
		if err != nil {
			return err
		}
		_, from, err := c.session.Frame()
		if err != nil {
			return err
		}
		frames, _ := c.stack(debug.Running, from+count+1)
		switch to := max(0, min(from+direction*count, max(from, len(frames)-1))); {
		case to != from:
			return selectFrame(c, strconv.Itoa(to))
		case direction > 0:
			return errors.New("initial frame selected; you can't go up")
		}
		return errors.New("bottom (innermost) frame selected; you can't go down")
	}
}

func infoThreads(c *Console, _ string) error {
	s := c.session
	if len(s.Threads()) == 0 {
		c.printf("No threads.\n")
		return nil
	}
	rows := [][]string{{" ", "Id", "Target Id", "Transaction", "Frame"}}
	for _, t := range s.Threads() {
		row := []string{" ", strconv.Itoa(t.Number), fmt.Sprintf("LWP %d %q", t.ID, t.Name), c.transactionState(t.ID), ""}
		if t.ID == s.Current() {
			row[0] = "*"
		}
		if frames, _ := s.Frames(t.ID, debug.Running, 1); len(frames) > 0 {
			row[4] = c.frameLine(t.ID, frames[0], 0, debug.Running)
		}
		rows = append(rows, row)
	}
	c.showTable(rows)
	return nil
}

// showTable lines up columns, of which the last may be ragged.
func (c *Console) showTable(rows [][]string) {
	widths := map[int]int{}
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], len(cell))
		}
	}
	for _, row := range rows {
		var line strings.Builder
		for i, cell := range row {
			fmt.Fprintf(&line, "%-*s", widths[i]+min(widths[i], 2), cell)
		}
		c.printf("%s\n", strings.TrimRight(line.String(), " "))
	}
}

func selectThread(c *Console, args string) error {
	s := c.session
	if s.Current() == 0 {
		return errors.New("no thread selected")
	}
	if args == "" && s.Current().Parked() {
		return selectGoroutine(c, "")
	} else if args == "" {
		c.printf("[Current thread is %d (LWP %d)]\n", s.Thread(s.Current()).Number, s.Current())
		return nil
	}
	number, err := strconv.Atoi(args)
	if err != nil {
		return fmt.Errorf("invalid thread ID: %.40s", args)
	}
	if err := s.Switch(number); err != nil {
		return err
	}
	c.printf("[Switching to thread %d (LWP %d)]\n", number, s.Current())
	return c.showSwitch()
}

func (c *Console) showSwitch() error {
	c.announced.transaction = ""
	defer c.announceTransaction()
	return c.showFrame()
}

func threadApply(c *Console, args string) error {
	s := c.session
	var numbers []int
	word, line := cutWord(args)
	for ; ; word, line = cutWord(args) {
		if n, err := strconv.Atoi(word); err == nil {
			numbers = append(numbers, n)
		} else if len(numbers) == 0 && word != "" && strings.HasPrefix("all", word) {
			for _, t := range s.Threads() {
				numbers = append(numbers, t.Number)
			}
		} else {
			break
		}
		args = line
	}
	if len(numbers) == 0 || args == "" {
		return errors.New(`give threads and then a command, as in "thread apply all backtrace"`)
	}
	defer c.keepSelection()()
	for _, n := range numbers {
		if err := s.Switch(n); err != nil {
			return err
		}
		c.printf("\nThread %d (LWP %d %q):\n", n, s.Current(), s.Thread(s.Current()).Name)
		if err := c.applyOne(args); err != nil {
			return err
		}
	}
	return nil
}

// applyOne runs a command for one of several threads. Only what ends them all is an error.
func (c *Console) applyOne(line string) error {
	if err := c.dispatch(line); errors.As(err, new(Quit)) || c.ctx.Err() != nil {
		return cmp.Or(err, c.ctx.Err())
	} else if err != nil {
		fmt.Fprintln(c.errOut, sentence(err))
	}
	return nil
}

// keepSelection returns a function that selects the present thread and frame again, if they are still there.
func (c *Console) keepSelection() (restore func()) {
	s := c.session
	id := s.Current()
	_, n, _ := s.Frame()
	return func() {
		if _, err := s.Frames(id, debug.Running, 1); err == nil {
			s.SwitchTo(id)
			_ = s.Select(n) // or else the innermost
		}
	}
}
