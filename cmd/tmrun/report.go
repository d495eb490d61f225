package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/powertm/powertm/internal/host/outfile"
	"github.com/powertm/powertm/internal/observe/report"
	"github.com/powertm/powertm/internal/run/cli"
	"github.com/powertm/powertm/trace"
)

func newReportCommand() *cobra.Command {
	var (
		options  report.Options
		output   string
		required uint64
	)
	cmd := &cobra.Command{
		Use:   "report [flags] FILE|DIR...",
		Short: "Turn a trace into a table, JSON, a web page or a profile",
		Long: `Say where and why the transactions in a trace aborted. FILE comes from
tmrun --trace or --stats, and - is standard input. Several files, or those that
runs have left in DIR, are summed.`,
		Example: `  tmrun report trace.pcapng
  tmrun report --format json trace.pcapng
  tmrun report -o report.html trace.pcapng
  tmrun report --require-commits 1000 stats/`,
		DisableFlagsInUseLine: true,
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("report takes a trace; make one with `tmrun --trace trace.pcapng PROGRAM`")
			}
			options.Format = cmp.Or(options.Format, report.FormatOf(output))
			return runReport(args, output, options, required)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Func("format", "`NAME` is table, json, html or pprof (default: as -o's\nextension says, or else table)", func(name string) (err error) {
		options.Format, err = report.ParseFormat(name)
		return err
	})
	flags.StringVarP(&output, "output", "o", "", "write to `FILE`, not to standard output")
	flags.BoolVar(&options.All, "all", false, "show every row of the table, not one screen")
	flags.Func("helper", cli.HelperUsage, options.Helpers.Add)
	flags.Func("from", "start the page's timeline at `TIME`, such as 1.5ms", func(text string) (err error) {
		if options.From, err = time.ParseDuration(text); err != nil || options.From < 0 {
			return errors.New("give a time with its unit, such as 1.5ms or 2s")
		}
		return nil
	})
	flags.Func("require-commits", cli.RequireCommitsUsage, func(text string) (err error) {
		required, err = cli.ParseCountOrZero(text)
		return err
	})
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("format", cli.OneOf(report.FormatNames())))
	return cmd
}

func runReport(names []string, output string, options report.Options, requiredCommits uint64) error {
	if options.Format == report.Pprof && toStandardOutput(output) && term.IsTerminal(int(os.Stdout.Fd())) {
		return errors.New("a profile is not text; give -o FILE")
	}
	inputs, err := reportInputs(names)
	if err != nil {
		return err
	}
	write, err := reserveOutput(output)
	if err != nil {
		return err
	}
	all := report.NewCollection(options)
	var cut, damaged []error
	for _, in := range inputs {
		switch stopped, err := in.addTo(all, output, len(inputs) == 1); {
		case err != nil:
			return err
		case errors.Is(stopped, trace.ErrTruncated): // as any run that was killed leaves it
			cut = append(cut, stopped)
		default:
			damaged = append(damaged, stopped)
		}
	}
	if all.Runs() == 0 {
		return fmt.Errorf("%q has no traces or statistics; fill it with `tmrun --stats DIR/ PROGRAM`", names[0])
	}
	var result bytes.Buffer
	if err := all.Write(&result); err != nil {
		return err
	}
	if err := write(result.Bytes()); err != nil {
		return err
	}
	for _, warning := range all.Warnings() {
		fmt.Fprintln(os.Stderr, "tmrun:", warning)
	}
	for _, why := range cut {
		fmt.Fprintln(os.Stderr, "tmrun:", why)
	}
	return errors.Join(append(damaged, all.RequireCommits(requiredCommits))...)
}

func toStandardOutput(name string) bool { return name == "" || name == "-" }

// reserveOutput returns the function that writes the result of a command with -o.
func reserveOutput(name string) (write func([]byte) error, err error) {
	if toStandardOutput(name) {
		return func(data []byte) error {
			_, err := os.Stdout.Write(data)
			return err
		}, nil
	}
	file, err := outfile.Reserve(name)
	if err != nil {
		return nil, err
	}
	return file.Write, nil
}
