package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/internal/run/sysroot"
)

func newSysrootCommand() *cobra.Command {
	request := sysroot.Request{Progress: os.Stderr}
	cmd := &cobra.Command{
		Use:   "sysroot -o DIR PACKAGE...",
		Short: "Fetch ppc64el packages into a directory, for --root",
		Long: `Fetch ppc64el packages and all that they depend on, and unpack them in DIR.

This machine's apt finds and verifies them, from its own sources. Nothing needs
root, and nothing outside DIR changes. The packages' scripts are not run. Run it
again to add packages, or to complete a run that was cut short.`,
		Example: `  tmrun sysroot -o ppc64el libc6 libstdc++6
  tmrun sysroot -o ppc64el perl && tmrun --root ppc64el perl -V:archname`,
		DisableFlagsInUseLine: true,
		ValidArgsFunction:     cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, packages []string) error {
			if request.Dir == "" {
				return errors.New("sysroot needs a directory; try `tmrun sysroot -o ppc64el libc6`")
			}
			request.Packages = packages
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT)
			defer stop()
			err := sysroot.Build(ctx, request)
			if err != nil && ctx.Err() != nil {
				fmt.Fprintln(os.Stderr, "tmrun:", err)
				launch.Status{Signal: syscall.SIGINT}.Exit()
			}
			return err
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().StringVarP(&request.Dir, "output", "o", "", "make or extend the sysroot in `DIR`")
	cmd.Flags().StringVar(&request.Sources, "sources", "", "use the apt sources in `FILE`, not this machine's, from now on")
	cobra.CheckErr(cmd.MarkFlagDirname("output"))
	return cmd
}
