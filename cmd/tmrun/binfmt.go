package main

import (
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/run/cli"
	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/internal/run/program"
)

// flagsVariable holds the flags of a program that has no command line of tmrun's.
const flagsVariable = "TMRUN_FLAGS"

func newBinfmtCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "binfmt",
		Short: "Print the binfmt_misc entry that runs ppc64le programs with tmrun",
		Long: `Print the entry with which Linux 5.12 or later starts every ppc64le program
through tmrun. This command changes nothing. A program that is started so takes
tmrun's flags from ` + flagsVariable + `.

There is no need for it under "tmrun make check", which needs no root.`,
		Example: `  tmrun binfmt | sudo tee /proc/sys/fs/binfmt_misc/register
  tmrun binfmt | sudo tee /etc/binfmt.d/powertm.conf      from the next boot on`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if runtime.GOARCH == program.GuestArch {
				return fmt.Errorf("on a %s machine the entry would match tmrun itself, and nothing could start; put tmrun before each program", runtime.GOARCH)
			}
			self, err := os.Executable()
			if err != nil {
				return err
			}
			entry, err := launch.BinfmtEntry(self)
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), entry)
			}
			return err
		},
	}
}

// runForBinfmt returns only if tmrun fails.
func runForBinfmt(file string, argv []string) error {
	opts, cmd := launch.Options{File: file}, &cobra.Command{Use: "tmrun"}
	cli.AddRunFlags(cmd, &opts)
	if err := cmd.ParseFlags(strings.Fields(os.Getenv(flagsVariable))); err != nil {
		return fmt.Errorf("%s: %w", flagsVariable, cli.ExplainFlagError(cmd, err))
	}
	if extra := cmd.Flags().Args(); len(extra) > 0 {
		return fmt.Errorf("%s: %.60q is not a flag", flagsVariable, extra[0])
	}
	status, err := launch.Run(argv, &opts)
	if err == nil {
		status.Exit()
	}
	return err
}
