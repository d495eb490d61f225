package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/run/launch"
)

func newInfoCommand() *cobra.Command {
	return &cobra.Command{
		Use:                   "info",
		Short:                 "Say what this machine can do",
		DisableFlagsInUseLine: true,
		ValidArgsFunction:     cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return errors.New("info takes no arguments; to run a program named info, use `tmrun -- info`")
			}
			return launch.WriteInfo(cmd.OutOrStdout())
		},
	}
}
