package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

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

The program must check its own results, or print them for --expect. --seed gives
the first seed to try. --inject and --memory replace explore's own choices.`,
		Example: `  tmrun explore ./a.out
  tmrun explore --runs 5000 --cpus 8 ./examples/bank
  tmrun explore --time 2m --test ./queue -run Concurrent
  GOARCH=ppc64le go test -exec 'tmrun explore' ./...`,
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, argv []string) (err error) {
			if len(argv) == 0 {
				return errors.New("no program to explore; try `tmrun explore --help`")
			}
			opts.NeedsEmulator = "explore"
			if opts.Emulator.Seed == nil {
				opts.Emulator.Seed = new(uint64(1))
			}
			if search.Time != 0 && !cmd.Flags().Changed("runs") {
				search.Runs = 0
			} else if search.Shard.Of(search.Runs) == 0 {
				return errors.New("there are more shards than runs; raise --runs")
			}
			if search.Dir, err = launch.AdoptGoTest(argv, &opts); err != nil {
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
	cmd.Flags().Lookup("jobs").DefValue = "one for each core"
	addSuiteFlags(cmd, &search)
	stories = addStoryFlags(cmd, &search)
	cli.AddRunFlags(cmd, &opts, "test", "sysroot", "root", "cpu", "cpus", "memory", "seed", "clock-scale", "inject", "max-instructions", "method", "libitm", "helper")
	return cmd
}

// addSuiteFlags adds those that fit explore into a project's tests.
func addSuiteFlags(cmd *cobra.Command, search *explore.Search) {
	cmd.Flags().Func("time", "give up after `TIME`, such as 90s or 5m; without --runs,\ngo on until then", func(value string) (err error) {
		if search.Time, err = parseTime(value); err != nil || search.Time == 0 {
			return errors.New("give a time such as 90s or 5m")
		}
		return nil
	})
	cmd.Flags().Func("shard", "make only job I's share of the runs, of N jobs; `I/N` is like 2/4", func(value string) (err error) {
		search.Shard, err = explore.ParseShard(value)
		return err
	})
	cmd.Flags().Func("expect", "a run fails unless `REGEX` matches somewhere in its output", func(value string) (err error) {
		if value == "" {
			return errors.New("an empty pattern matches any output")
		}
		if _, err = regexp.Compile(value); err == nil { // alone first, for the message
			search.Expect, err = regexp.Compile("(?m)" + value)
		}
		return err
	})
}

// parseTime reads a duration. A bare number is in seconds.
func parseTime(text string) (time.Duration, error) {
	text = strings.ToLower(strings.ReplaceAll(text, " ", ""))
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return 0, errors.New("give a time such as 30s or 2m, or 0")
	}
	return d, nil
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
	ctx, seen := interruptible(), watch(search)
	failed, err := search.Run(ctx)
	seen.stop()
	if search.Hastened {
		fmt.Fprintf(os.Stderr, "tmrun: the program runs for a fixed time, so its clock ran %.0f times as fast; --clock-scale 1 prevents that.\n", search.Options.ClockScale)
	}
	summarize := func(why string) {
		fmt.Fprintf(os.Stderr, "tmrun: %s%s\n%s", why, seen.progress.Summary(), seen.coverage.Summary())
	}
	switch stopped, interrupted := errors.AsType[interruption](context.Cause(ctx)); {
	case failed != nil && (err == nil || interrupted):
		seen.coverage.Add(failed)
		if gaps := seen.coverage.Gaps(failed.Run); gaps != "" {
			failed.Notes = append(failed.Notes, gaps)
		}
		search.Report(os.Stderr, failed, flags, argv)
		stories.write(failed.Story)
		os.Exit(1)
	case interrupted:
		summarize(stopped.Error() + "; ")
		launch.Status{Signal: stopped.Signal}.Exit()
	case err != nil:
		return err
	case seen.progress.Passed != search.Shard.Of(search.Runs):
		summarize("the time is up; ")
	default:
		summarize("")
	}
	return nil
}
