// Tmrun runs POWER8 programs on any Linux machine, with hardware transactions
// that commit. See docs/reference/tmrun.md, or tmrun --help.
package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/run/cli"
	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/internal/run/program"
)

func main() {
	launch.Main()
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "tmrun:", err)
		os.Exit(launch.ExitCode(err))
	}
}

func run() error {
	if launch.StartedByBinfmt() && len(os.Args) > 2 {
		return runForBinfmt(os.Args[1], os.Args[2:])
	}
	root, explore := newRootCommand(), newExploreCommand()
	root.AddCommand(
		newBinfmtCommand(),
		newDissectorCommand(),
		newExplainCommand(),
		explore,
		newInfoCommand(),
		newLibitmCommand(),
		newLitmusCommand(),
		newReportCommand(),
		newSelftestCommand(),
		newSysrootCommand(),
		newTopCommand(),
	)
	if args := os.Args[1:]; len(args) > 0 && args[0] == explore.Name() {
		root.SetArgs(append(args[:1:1], cli.SortTestFlags(args[1:], explore.Flags())...))
	} else {
		root.SetArgs(cli.SortTestFlags(args, root.Flags()))
	}
	return root.Execute()
}

func newRootCommand() *cobra.Command {
	var opts launch.Options
	root := &cobra.Command{
		Use:   "tmrun [flags] PROGRAM [ARG...]",
		Short: "Run POWER8 programs, with hardware transactions that commit",
		Long: `Run a POWER8 program on any Linux machine, with transactions that commit.

PROGRAM is an ELF file, a script, a name on PATH, or a Go package or .go files,
which are built for ppc64le. Everything after it belongs to the program. If it
is this machine's own, as make is, the flags apply to each ppc64le program that
it starts.

tmrun ends as the program did. Its own failures exit with 125, 126 (the program
cannot run) or 127 (something was not found).`,
		Example: `  tmrun ./examples/bank                     build a Go package and run it
  tmrun --stats stats.json ./a.out          count commits and aborts
  tmrun --report ./a.out                    see where and why they abort
  tmrun --seed 7 --inject any=0.2 ./a.out   test the fallback path, repeatably
  tmrun --cpu power10 ./a.out               run where no transaction commits
  tmrun --require-commits 100 make check    run a project's own tests
  GOARCH=ppc64le go test -exec tmrun .      run Go tests`,
		Version:               cli.Version(),
		Args:                  cobra.ArbitraryArgs,
		DisableFlagsInUseLine: true,
		SilenceErrors:         true,
		SilenceUsage:          true,
		RunE: func(cmd *cobra.Command, argv []string) error {
			if len(argv) == 0 {
				return errors.New("no program to run; try `tmrun ./examples/bank`, or `tmrun --help`")
			}
			status, err := launch.Run(argv, &opts)
			if err != nil {
				return suggestCommand(cmd, argv[0], err)
			}
			status.Exit()
			return nil
		},
	}
	cli.AddRunFlags(root, &opts)
	root.SetFlagErrorFunc(cli.ExplainFlagError)
	return root
}

// suggestCommand adds a hint if a program that was not found is nearly a command.
func suggestCommand(root *cobra.Command, name string, err error) error {
	var unrunnable *program.Error
	if !errors.As(err, &unrunnable) || !unrunnable.Missing || unrunnable.Name != name {
		return err
	}
	if strings.EqualFold(name, "version") {
		return fmt.Errorf("%w; did you mean `tmrun --version`?", err)
	}
	if strings.EqualFold(name, "run") {
		return fmt.Errorf("%w; the program comes straight after `tmrun`", err)
	}
	var names []string
	for _, cmd := range root.Commands() {
		names = append(names, cmd.Name())
	}
	if nearest, ok := cli.NearestName(name, names); ok {
		return fmt.Errorf("%w; did you mean `tmrun %s`?", err, nearest)
	}
	return err
}
