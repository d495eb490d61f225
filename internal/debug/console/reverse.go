package console

import (
	"errors"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/debug"
)

func reverseCommands() []command {
	return []command{
		{name: "reverse-continue", aliases: "rc", repeats: true, run: reverseContinue, summary: "Go back to the last breakpoint, watchpoint, catchpoint or signal",
			detail: "The commands that go back need the emulator. They work after the program has\nexited too."},
		{name: "reverse-next", aliases: "rn", usage: "[COUNT]", repeats: true, run: reverseLines(debug.Over), summary: "Go back to the previous line, over calls"},
		{name: "reverse-step", aliases: "rs", usage: "[COUNT]", repeats: true, run: reverseLines(debug.Into), summary: "Go back to the previous line, into calls"},
		{name: "reverse-nexti", aliases: "rni", usage: "[COUNT]", repeats: true, run: reverseInstructions(true), summary: "Undo an instruction, or a whole call"},
		{name: "reverse-stepi", aliases: "rsi", usage: "[COUNT]", repeats: true, run: reverseInstructions(false), summary: "Undo an instruction"},
		{name: "reverse-finish", repeats: true, run: reverseFinish, summary: "Go back to the call that made the selected frame"},
		{name: "tm rewind", run: tmRewind, summary: "Go back to where the thread's transaction began, or else its last one"},
		{name: "record goto", usage: "begin|end|MOMENT", run: recordGoTo, complete: oneOf("begin", "end"), summary: "Go straight to the start of the history, the present, or a moment between"},
		{name: "info record", run: infoRecord, summary: "Show the moment at which the program stands, and how far back it can go"},
	}
}

func reverseContinue(c *Console, _ string) error { return c.show(c.session.ReverseContinue(c.ctx)) }
func reverseFinish(c *Console, _ string) error {
	return c.showWithFrame(c.session.ReverseFinish(c.ctx))
}
func tmRewind(c *Console, _ string) error { return c.showWithFrame(c.session.Rewind(c.ctx)) }

func reverseLines(how debug.Stepping) func(*Console, string) error {
	return func(c *Console, args string) error {
		return c.repeatStep(args, true, func() (*debug.Report, error) { return c.session.ReverseStepLine(c.ctx, how) })
	}
}

func reverseInstructions(over bool) func(*Console, string) error {
	return func(c *Console, args string) error {
		return c.repeatStep(args, false, func() (*debug.Report, error) { return c.session.ReverseStepInstruction(c.ctx, over) })
	}
}

func recordGoTo(c *Console, args string) error {
	t, err := c.session.Timeline()
	if err != nil {
		return err
	}
	to, named := map[string]debug.Moment{"begin": t.Start, "start": t.Start, "end": t.Present}[strings.ToLower(args)]
	if !named {
		n, err := strconv.ParseUint(strings.ReplaceAll(args, ",", ""), 0, 64)
		if err != nil {
			return errors.New(`give begin, end, or a moment that "info record" has shown`)
		}
		to = debug.Moment(n)
	}
	return c.show(c.session.GoTo(to))
}

func infoRecord(c *Console, _ string) error {
	t, err := c.session.Timeline()
	switch {
	case err != nil:
		return err
	case t.Now < t.Present:
		c.printf("The program stands in its past, at moment %d.\n", t.Now)
	case t.Ended:
		c.printf("The program exited at moment %d.\n", t.Now)
	default:
		c.printf("The program stands at the present, moment %d.\n", t.Now)
	}
	c.printf("The history goes from moment %d to %d, and takes %d MiB.\n", t.Start, t.Present, (t.Bytes+1<<20-1)>>20)
	c.showForgotten(t)
	return nil
}

func (c *Console) showForgotten(t debug.Timeline) {
	if t.Forgetful {
		c.printf("What came before has been forgotten, to stay within --history.\n")
	}
}

func (c *Console) showHistoryBegins(r *debug.Report) {
	c.printf("\nNo more reverse-execution history.\n")
	if r.Thread != 0 {
		c.printf("This is the thread's first instruction.\n")
	} else if t, err := c.session.Timeline(); err == nil {
		c.showForgotten(t)
	}
}

func catchExit(c *Console, args string) error {
	if traits, running := c.session.Traits(); running && !traits.Emulated {
		return errors.New(`only the emulator can catch the exit; use "break _exit", or in Go "break runtime.exit"`)
	}
	return c.catch(debug.Exiting, args)
}

func (c *Console) showExiting(r *debug.Report) {
	if r.Status.Signaled() {
		c.printf("[The process is about to end by signal %s.]\n", describeSignal(r.Status.Signal()))
	} else {
		c.printf("[The process is about to exit with code %d.]\n", r.Status.ExitStatus())
	}
}
