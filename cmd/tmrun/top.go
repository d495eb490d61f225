package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/observe/top"
)

func newTopCommand() *cobra.Command {
	opts := top.Options{Interval: time.Second}
	cmd := &cobra.Command{
		Use:   "top -p PID [flags]",
		Short: "Watch the transactions of a running native process",
		Long: `Show the commits and aborts of a running process, by site, with no restart. The
process may use runtime/tm, our libitm or GCC's. This needs root, on x86-64.

In a terminal the table is redrawn, and q quits. In a pipe each table follows
the last. The final one covers the whole time.`,
		Example: `  sudo tmrun top -p 4242
  sudo tmrun top -p 4242 --duration 10s --trace bank.pcapng`,
		DisableFlagsInUseLine: true,
		ValidArgsFunction:     cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			if opts.PID == 0 || len(args) > 0 {
				return errors.New("name one running process, as in `tmrun top -p PID`")
			}
			return top.Run(opts)
		},
	}
	flags := cmd.Flags()
	flags.FuncP("pid", "p", "watch the process `PID`", func(text string) (err error) {
		if opts.PID, err = parsePositive(text); err != nil {
			return errors.New("give the number of one process, as ps or pgrep prints it")
		}
		return nil
	})
	flags.FuncP("count", "n", "stop after `N` intervals", func(text string) (err error) {
		opts.Count, err = parsePositive(text)
		return err
	})
	flags.Func("interval", "refresh after each `TIME`, such as 500ms (default 1s)", setTime(&opts.Interval))
	flags.Func("duration", "stop after `TIME`, such as 30s or 5m", setTime(&opts.Duration))
	flags.StringVar(&opts.Trace, "trace", "", "also record the events in `FILE`, as pcapng")
	return cmd
}

func parsePositive(text string) (int, error) {
	n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 32)
	if err != nil || n <= 0 {
		return 0, fmt.Errorf("give a whole number from 1 to %d", math.MaxInt32)
	}
	return int(n), nil
}

// setTime takes a bare number for seconds, as top and sleep do.
func setTime(to *time.Duration) func(string) error {
	const shortest = 10 * time.Millisecond
	return func(text string) (err error) {
		text = strings.ToLower(strings.TrimSpace(text))
		if *to, err = time.ParseDuration(text); err != nil && strings.Trim(text, "0123456789.") == "" {
			*to, err = time.ParseDuration(text + "s")
		}
		if err != nil || *to < shortest {
			return fmt.Errorf("give a time of at least %v, such as 500ms, 2s or 5m", shortest)
		}
		return nil
	}
}
