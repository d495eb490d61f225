// Tmgdb debugs programs that use memory transactions. It shows both register
// states of a transaction, and on the emulator steps through one to its commit.
// See docs/guides/tmgdb.md, or tmgdb --help.
package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/powertm/powertm/internal/debug/console"
	"github.com/powertm/powertm/internal/debug/postmortem"
	"github.com/powertm/powertm/internal/run/cli"
	"github.com/powertm/powertm/internal/run/launch"
)

func main() {
	launch.Main()
	var f flags
	code := 0
	root := &cobra.Command{
		Use:   "tmgdb [flags] [[PROGRAM] [CORE] | -p PID | --args PROGRAM ARG... | --test PACKAGE FLAG... | --listen ADDR PROGRAM ARG...]",
		Short: "Debug memory transactions",
		Long: `Debug a program that uses memory transactions, with gdb's commands.

PROGRAM is whatever tmrun takes. A ppc64le program runs on the emulator, where
breakpoints and steps do not abort a transaction, unless this machine has the
hardware. Any other runs under ptrace. At the prompt, "help" lists the commands.`,
		Example: `  tmgdb ./a.out                         debug a program
  tmgdb --seed 7 --args ./a.out 100     repeat the run of "tmrun --seed 7 ./a.out 100"
  tmgdb --test ./pkg -run TestX         debug a Go package's tests, with go test's flags
  tmgdb core                            see both register states in a core file
  tmgdb --batch -ex 'catch abort' -ex run -ex bt ./a.out
                                        find out why the first abort happens
  tmgdb --listen 1234 ./a.out           then, in gdb-multiarch: target remote :1234`,
		Version:               cli.Version(),
		Args:                  cobra.ArbitraryArgs,
		DisableFlagsInUseLine: true,
		SilenceErrors:         true,
		SilenceUsage:          true,
		RunE: func(cmd *cobra.Command, operands []string) (err error) {
			f.args = f.args || f.launch.Test
			f.chooseBuild(cmd.Flags(), operands)
			if err = f.check(operands); err == nil && f.listen != "" {
				code, err = serve(&f, operands)
			} else if err == nil {
				code, err = debug(&f, operands)
			}
			return err
		},
	}
	f.addTo(root)
	root.SetFlagErrorFunc(cli.ExplainFlagError)
	root.SetArgs(respell(cli.SortTestFlags(os.Args[1:], root.Flags()), root.Flags()))
	if err := root.Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "tmgdb:", err)
		code = 1
	}
	os.Exit(code)
}

// debug runs the console, and returns the exit code.
func debug(f *flags, operands []string) (code int, err error) {
	c := console.New(os.Stdout, os.Stderr, &f.launch)
	c.History = f.history
	defer func() { err = errors.Join(err, c.Close()) }()
	handleSignals(c)
	if !f.batch && !f.quiet {
		fmt.Printf("tmgdb %s. Type \"help\" for commands, and \"help transactions\" for those that gdb lacks.\n", cli.Version())
	}
	if err := open(c, f, operands); err != nil {
		return 1, err
	}
	var last error
	for _, step := range f.script {
		var quit console.Quit
		if last = step(c); errors.As(last, &quit) {
			return quit.Code, nil
		}
	}
	switch {
	case !f.batch:
		code = c.Interact()
	case last != nil:
		code = 1
	}
	if f.childResult && code == 0 {
		code = c.ProgramStatus()
	}
	return code, nil
}

func open(c *console.Console, f *flags, operands []string) error {
	if len(operands) == 2 && !f.args {
		operands, f.core = operands[:1], operands[1]
	} else if len(operands) == 1 && f.core == "" && f.pid == 0 && postmortem.IsCore(operands[0]) {
		operands, f.core = nil, operands[0]
	}
	if len(operands) > 0 {
		if err := c.Load(operands); err != nil {
			return err
		}
	}
	switch {
	case f.pid != 0:
		return c.Attach(f.pid)
	case f.core != "":
		if _, err := os.Stat(f.core); err != nil {
			return fmt.Errorf("no core file %q; to give the program arguments, put --args before it", f.core)
		}
		return c.OpenCore(f.core)
	}
	return nil
}

// handleSignals makes Ctrl-C interrupt the program, and lets go of the process
// before any other signal ends the debugger.
func handleSignals(c *console.Console) {
	terminal, _ := term.GetState(0) // nil if there is none
	signals := make(chan os.Signal, 4)
	for _, sig := range []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGPIPE} {
		if !signal.Ignored(sig) { // the program inherits that, as under tmrun
			signal.Notify(signals, sig)
		}
	}
	go func() {
		for sig := range signals {
			switch {
			case sig == syscall.SIGINT:
				c.Interrupt()
			case sig == syscall.SIGPIPE && !outputIsGone():
			default:
				_ = c.Close() // there may be nowhere left to report to
				if terminal != nil {
					_ = term.Restore(0, terminal)
				}
				os.Exit(128 + int(sig.(syscall.Signal)))
			}
		}
	}()
}

// outputIsGone tells our own broken pipe from one of an emulated program's.
func outputIsGone() bool {
	output := []unix.PollFd{{Fd: 1}}
	n, _ := unix.Poll(output, 0)
	return n > 0
}
