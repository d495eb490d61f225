package console

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/debug"
)

// count reads an optional number of times.
func (c *Console) count(args string) (int, error) {
	if args == "" {
		return 1, nil
	}
	n, err := c.session.Env().Uint(args)
	if err == nil && (n == 0 || n > 1<<31-1) {
		err = errors.New("give a count from 1 to 2147483647")
	}
	return int(n), err
}

func runProgram(c *Console, args string) error {
	if err := c.start(args); err != nil {
		return err
	}
	return c.show(c.session.Continue(c.ctx))
}

func startProgram(c *Console, args string) error {
	if err := c.start(args); err != nil {
		return err
	}
	if err := breakAt(true)(c, "main"); err != nil {
		return fmt.Errorf("%w; the program stands at its first instruction", err)
	}
	return c.show(c.session.Continue(c.ctx))
}

func startAtFirstInstruction(c *Console, args string) error {
	if err := c.start(args); err != nil {
		return err
	}
	c.printf("\nProgram stopped.\n")
	c.showStop(true)
	return nil
}

func continueProgram(c *Console, args string) error {
	n, err := c.count(args)
	if err != nil {
		return err
	}
	if !c.session.Live() {
		return debug.ErrNotRunning
	}
	if b := c.announced.breakpoint; n > 1 && b != nil {
		b.Ignore = n - 1
		c.printf("Will ignore next %d crossings of breakpoint %d.  ", b.Ignore, b.Number)
	}
	if c.input.interactive() || n > 1 {
		c.printf("Continuing.\n")
	}
	return c.show(c.session.Continue(c.ctx))
}

// repeatStep takes a number of steps, and shows each if each is set, or else the last.
func (c *Console) repeatStep(args string, each bool, step func() (*debug.Report, error)) error {
	n, err := c.count(args)
	if err != nil {
		return err
	}
	for newFrame := false; ; n-- {
		r, err := step()
		if err != nil {
			return err
		}
		if r.NewFrame = r.NewFrame || newFrame; n == 1 || !r.Planned() {
			return c.show(r, nil)
		}
		if newFrame = r.NewFrame && !each; each {
			_ = c.show(r, nil) // it returns the error that it is given
		}
	}
}

func stepLines(how debug.Stepping) func(*Console, string) error {
	return func(c *Console, args string) error {
		return c.repeatStep(args, true, func() (*debug.Report, error) { return c.session.StepLine(c.ctx, how) })
	}
}

func stepInstructions(over bool) func(*Console, string) error {
	return func(c *Console, args string) error {
		if c.session.Current().Parked() {
			return debug.ErrParked
		}
		return c.repeatStep(args, false, func() (*debug.Report, error) { return c.session.StepInstruction(c.ctx, over) })
	}
}

// showWithFrame is show for a command after which the user may be anywhere.
func (c *Console) showWithFrame(r *debug.Report, err error) error {
	if err == nil {
		r.NewFrame = true
	}
	return c.show(r, err)
}

func finish(c *Console, _ string) error {
	if f, n, err := c.session.Frame(); err == nil && c.session.Live() && c.input.interactive() {
		c.printf("Run till exit from #%-2d %s\n", n, c.frameLine(c.session.Current(), f, n, debug.Running))
	}
	return c.showWithFrame(c.session.Finish(c.ctx))
}

func (c *Console) runTo(location string, inThisFrame bool) error {
	if !c.session.Live() {
		return debug.ErrNotRunning
	}
	sites, err := c.sites(location)
	if err != nil {
		return err
	}
	c.repeat = ""
	return c.showWithFrame(c.session.Advance(c.ctx, sites, inThisFrame))
}

func advance(c *Console, args string) error { return c.runTo(args, false) }

func until(c *Console, args string) error {
	if args != "" {
		return c.runTo(args, true)
	}
	return c.show(c.session.StepLine(c.ctx, debug.Onward))
}

func jump(c *Console, args string) error {
	if !c.session.Live() {
		return debug.ErrNotRunning
	}
	sites, err := c.sites(args)
	if err != nil {
		return err
	}
	return c.showWithFrame(c.session.Jump(c.ctx, sites))
}

func parseSignal(text string) (syscall.Signal, error) {
	name := strings.TrimPrefix(strings.ToUpper(text), "SIG")
	if n, err := strconv.Atoi(name); err == nil && n >= 0 && n < len(debug.SignalTable{}) {
		return syscall.Signal(n), nil
	}
	if signal := unix.SignalNum("SIG" + name); signal != 0 {
		return signal, nil
	}
	return 0, fmt.Errorf("unknown signal %.40q; give a name such as SIGUSR1, or a number up to 64", text)
}

func signalName(signal syscall.Signal) string {
	if name := unix.SignalName(signal); name != "" {
		return name
	}
	return fmt.Sprint("SIG", int(signal))
}

// describeSignal returns "SIGSEGV, Segmentation fault".
func describeSignal[T int | syscall.Signal](number T) string {
	signal := syscall.Signal(number)
	meaning := signal.String()
	return signalName(signal) + ", " + strings.ToUpper(meaning[:1]) + meaning[1:]
}

func continueWithSignal(c *Console, args string) error {
	signal, err := parseSignal(args)
	if err == nil {
		err = c.session.Signal(signal)
	}
	if err != nil {
		return err
	}
	if signal == 0 {
		c.printf("Continuing with no signal.\n")
	} else {
		c.printf("Continuing with signal %s.\n", signalName(signal))
	}
	return c.show(c.session.Continue(c.ctx))
}

func handle(c *Console, args string) error {
	stops := map[string]bool{"stop": true, "nostop": false, "noprint": false}
	passes := map[string]bool{"pass": true, "noignore": true, "nopass": false, "ignore": false}
	var signals []syscall.Signal
	var flags []string
	for word := range strings.FieldsSeq(strings.ToLower(args)) {
		_, isStop := stops[word]
		_, isPass := passes[word]
		if isStop || isPass || word == "print" {
			flags = append(flags, word)
		} else if signal, err := parseSignal(word); err == nil {
			signals = append(signals, signal)
		} else {
			return fmt.Errorf("%.40q is neither a signal nor stop, nostop, pass or nopass", word)
		}
	}
	if signals == nil {
		return errors.New("give a signal, such as SIGUSR1")
	}
	answer := map[bool]string{true: "Yes", false: "No"}
	c.printf("Signal        Stop\tPass to program\n")
	for _, signal := range signals {
		handling := &c.session.Signals[signal]
		for _, flag := range flags {
			if stop, ok := stops[flag]; ok {
				handling.Stop = stop
			} else if pass, ok := passes[flag]; ok {
				handling.Pass = pass
			}
		}
		c.printf("%-13s %s\t%s\n", signalName(signal), answer[handling.Stop], answer[handling.Pass])
	}
	return nil
}
