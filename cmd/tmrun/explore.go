package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/run/cli"
	"github.com/powertm/powertm/internal/run/explore"
	"github.com/powertm/powertm/internal/run/launch"
)

func newExploreCommand() *cobra.Command {
	var opts launch.Options
	search := explore.Search{Runs: 300, Jobs: runtime.GOMAXPROCS(0)}
	var stories *storyFiles
	cmd := &cobra.Command{
		Use:   "explore [flags] PROGRAM [ARG...]",
		Short: "Hunt for races, missing barriers and faulty fallback paths",
		Long: `Run a program many times on the emulator, with different interleavings, forced
aborts and stale loads, until it crashes, exits with an error, deadlocks or
livelocks. Then name any missing barrier, print the commands that repeat that
run, and exit with 1.

The program must check its own results. --seed gives the first seed to try.
--inject and --memory replace explore's own choices.`,
		Example: `  tmrun explore ./a.out
  tmrun explore --runs 5000 --cpus 8 ./examples/bank`,
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, argv []string) (err error) {
			if len(argv) == 0 {
				return errors.New("no program to explore; try `tmrun explore --help`")
			}
			opts.NeedsEmulator = "explore"
			if opts.Emulator.Seed == nil {
				opts.Emulator.Seed = new(uint64(1))
			}
			if _, err := launch.AdoptGoTest(argv, &opts); err != nil {
				return err
			}
			if search.Job, err = launch.Prepare(argv, &opts); err != nil {
				return err
			}
			search.Options, search.Input = opts.Emulator, redirectedInput()
			search.Helpers = opts.Helpers
			flags := opts.Flags("sysroot", "root", "cpu", "cpus", "method", "libitm")
			if opts.Test {
				flags = append(flags, "--test")
			}
			return runSearch(&search, *stories, flags, argv)
		},
	}
	addCount(cmd, "runs", &search.Runs, 1e9, "give up after `N` runs")
	addCount(cmd, "jobs", &search.Jobs, 1024, "make `N` runs at once")
	stories = addStoryFlags(cmd, &search)
	cli.AddRunFlags(cmd, &opts, "test", "sysroot", "root", "cpu", "cpus", "memory", "seed", "clock-scale", "inject", "max-instructions", "method", "libitm", "helper")
	return cmd
}

func addCount(cmd *cobra.Command, name string, count *int, most uint64, usage string) {
	cmd.Flags().Func(name, fmt.Sprintf("%s (default %d)", usage, *count), func(value string) error {
		n, err := cli.ParseCount(value)
		if err != nil || n > most {
			return fmt.Errorf("give a whole number from 1 to %d", most)
		}
		*count = int(n)
		return nil
	})
}

// redirectedInput returns the path of standard input, if that is a file.
func redirectedInput() string {
	path, _ := os.Readlink("/proc/self/fd/0") // a failure fails the next step too
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	return path
}

func runSearch(search *explore.Search, stories storyFiles, flags, argv []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT)
	defer stop()
	progress, coverage, bar := explore.Progress{}, explore.Coverage{}, cli.NewBar(search.Runs, "runs")
	bar.Draw(0)
	search.Passed = func(o *explore.Outcome) {
		progress.Add(o)
		coverage.Add(o)
		bar.Draw(progress.Passed)
	}
	failed, err := search.Run(ctx)
	bar.Erase()
	if search.Hastened {
		fmt.Fprintf(os.Stderr, "tmrun: the program runs for a fixed time, so its clock ran %.0f times as fast; --clock-scale 1 prevents that.\n", search.Options.ClockScale)
	}
	switch {
	case ctx.Err() != nil:
		fmt.Fprintln(os.Stderr, "tmrun: interrupted;", progress.Summary())
		fmt.Fprint(os.Stderr, coverage.Summary())
		launch.Status{Signal: syscall.SIGINT}.Exit()
	case err != nil:
		return err
	case failed != nil:
		coverage.Add(failed)
		if gaps := coverage.Gaps(failed.Run); gaps != "" {
			failed.Notes = append(failed.Notes, gaps)
		}
		search.Report(os.Stderr, failed, flags, argv)
		stories.write(failed.Story)
		os.Exit(1)
	}
	fmt.Fprintln(os.Stderr, "tmrun:", progress.Summary())
	fmt.Fprint(os.Stderr, coverage.Summary())
	return nil
}
