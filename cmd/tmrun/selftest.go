package main

import (
	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/run/selftest"
)

func newSelftestCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "selftest",
		Short: "Compare this machine's transactions with the emulator's",
		Long: `Measure what the emulator assumes of the hardware: capacity, the nesting limit,
who wins a conflict, and more. On a POWER machine whose transactions commit, the
same programs also run natively. Keep that machine idle meanwhile.`,
		Args:                  cobra.NoArgs,
		DisableFlagsInUseLine: true,
		ValidArgsFunction:     cobra.NoFileCompletions,
		RunE:                  func(cmd *cobra.Command, _ []string) error { return selftest.Write(cmd.OutOrStdout()) },
	}
}
