package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/observe/explain"
	"github.com/powertm/powertm/internal/run/cli"
)

func newExplainCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "explain TEXASR",
		Short: "Say why a transaction failed, and what to do about it",
		Example: `  tmrun explain 0xd9000001ac000001   a whole TEXASR
  tmrun explain 01200000             its upper half
  tmrun explain 0xde                 a cause code
  tmrun explain footprint-overflow   a reason, as in --stats`,
		DisableFlagsInUseLine: true,
		ValidArgsFunction:     cli.OneOf(cli.ReasonNames("")),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("nothing to explain; try `tmrun explain 0xd9000001ac000001`")
			}
			value, err := explain.Parse(strings.Join(args, " "))
			if err != nil {
				return err
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), explain.Describe(value))
			return err
		},
	}
}
