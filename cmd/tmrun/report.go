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
		options report.Options
		output  string
	)
	cmd := &cobra.Command{
		Use:   "report [flags] FILE",
		Short: "Turn a trace into a table, JSON, a web page or a profile",
		Long: `Say where and why the transactions in a trace aborted. FILE comes from
tmrun --trace, and - is standard input.`,
		Example: `  tmrun report trace.pcapng
  tmrun report --format json trace.pcapng
  tmrun report -o report.html trace.pcapng`,
		DisableFlagsInUseLine: true,
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("report takes one trace; make one with `tmrun --trace trace.pcapng PROGRAM`")
			}
			options.Format = cmp.Or(options.Format, report.FormatOf(output))
			return runReport(args[0], output, options)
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
	flags.Func("from", "start the page's timeline at `TIME`, such as 1.5ms", func(text string) (err error) {
		if options.From, err = time.ParseDuration(text); err != nil || options.From < 0 {
			return errors.New("give a time with its unit, such as 1.5ms or 2s")
		}
		return nil
	})
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("format", cli.OneOf(report.FormatNames())))
	return cmd
}

func runReport(name, output string, options report.Options) error {
	input := os.Stdin
	if name != "-" {
		var err error
		if input, err = os.Open(name); err != nil {
			return fmt.Errorf("cannot read %q: %w", name, errors.Unwrap(err))
		}
		defer input.Close()
	}
	if err := checkReportOutput(input, output, options.Format); err != nil {
		return err
	}
	write, err := reserveOutput(output)
	if err != nil {
		return err
	}
	var result bytes.Buffer
	stopped, err := report.Convert(&result, input, options)
	if errors.Is(err, trace.ErrNotTrace) {
		return fmt.Errorf("%q is %w; make one with `tmrun --trace trace.pcapng PROGRAM`", name, err)
	}
	if err != nil {
		return fmt.Errorf("%q: %w", name, err)
	}
	if err := write(result.Bytes()); err != nil || stopped == nil {
		return err
	}
	if errors.Is(stopped, trace.ErrTruncated) { // as any run that was killed leaves it
		fmt.Fprintf(os.Stderr, "tmrun: %q: %v\n", name, stopped)
		return nil
	}
	return fmt.Errorf("%q: %w", name, stopped)
}

func checkReportOutput(input *os.File, output string, format report.Format) error {
	if format == report.Pprof && toStandardOutput(output) && term.IsTerminal(int(os.Stdout.Fd())) {
		return errors.New("a profile is not text; give -o FILE")
	}
	in, inErr := input.Stat()
	out, outErr := os.Stat(output)
	if inErr == nil && outErr == nil && os.SameFile(in, out) {
		return fmt.Errorf("refusing to overwrite the trace %q with its report", output)
	}
	return nil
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
