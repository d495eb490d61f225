package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/run/cli"
	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/internal/run/litmus"
)

func newLitmusCommand() *cobra.Command {
	var opts launch.Options
	options, jobs := litmus.Options{Runs: 10_000}, runtime.GOMAXPROCS(0)
	cmd := &cobra.Command{
		Use:   "litmus [flags] FILE|FOLDER...",
		Short: "Run litmus tests under POWER's memory order",
		Long: `Run herdtools' PPC .litmus files on the emulator, many times each, and print the
final states that they reach. They may use the TM instructions.

A state that is printed is one that POWER allows. One that is not may be allowed
too. tmrun exits with 125 if it could not run a file, once it has run the others.`,
		Example: `  tmrun litmus examples/litmus/MP.litmus
  tmrun litmus --runs 1e5 examples/litmus | grep Observation`,
		DisableFlagsInUseLine: true,
		ValidArgsFunction:     cobra.FixedCompletions([]string{"litmus"}, cobra.ShellCompDirectiveFilterFileExt),
		RunE: func(cmd *cobra.Command, paths []string) error {
			if len(paths) == 0 {
				return errors.New("no litmus test to run; try `tmrun litmus --help`")
			}
			files, err := litmus.Find(paths)
			if err != nil {
				return err
			}
			if options.Model = opts.Emulator.Model; options.Model.Name == "" {
				options.Model = power.Models()[0]
			}
			if seed := opts.Emulator.Seed; seed != nil {
				options.Seed = *seed
			}
			options.Sequential = opts.Emulator.Memory == launch.SequentialMemory
			return runLitmus(cmd, files, options, jobs)
		},
	}
	addCount(cmd, "runs", &options.Runs, 1e9, "run each test `N` times")
	addCount(cmd, "jobs", &jobs, 1024, "run `N` tests at once")
	cmd.Flags().Lookup("jobs").DefValue = "one for each core"
	cli.AddRunFlags(cmd, &opts, "cpu", "memory", "seed")
	cmd.Flags().SetInterspersed(true)
	return cmd
}

func runLitmus(cmd *cobra.Command, files []string, options litmus.Options, jobs int) error {
	bar, done, failed := cli.NewBar(len(files), "tests"), 0, 0
	observed := map[string]int{}
	bar.Draw(0)
	for result, err := range litmus.RunFiles(cmd.Context(), files, options, jobs) {
		bar.Erase()
		switch done++; {
		case err != nil && len(files) == 1:
			return errors.New(symbols.Printable(err.Error()))
		case err != nil:
			failed++
			fmt.Fprintln(os.Stderr, "tmrun:", symbols.Printable(err.Error()))
		default:
			observed[result.Observation()]++
			if _, err := fmt.Fprintln(cmd.OutOrStdout(), result); err != nil {
				return err
			}
		}
		bar.Draw(done)
	}
	bar.Erase()
	if len(files) > 1 {
		var counts []string
		for _, word := range []string{"Never", "Sometimes", "Always"} {
			counts = append(counts, fmt.Sprint(observed[word], " ", word))
		}
		fmt.Fprintf(os.Stderr, "tmrun: %d tests, each emulated %d times: %s.\n", done-failed, options.Runs, strings.Join(counts, ", "))
	}
	if failed > 0 {
		return fmt.Errorf("%d of the %d files could not be run", failed, len(files))
	}
	return nil
}
