package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/observe/explain"
	"github.com/powertm/powertm/internal/run/cli"
)

func newExplainCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "explain TEXASR|REASON|-",
		Short: "Say why a transaction failed, and what to do about it",
		Example: `  tmrun explain 0xd9000001ac000001   a whole TEXASR
  tmrun explain 01200000             its upper half
  tmrun explain 0xde                 a cause code
  tmrun explain footprint-overflow   a reason, as in --stats
  tmrun explain '$1 = 0xd9000001'    what a debugger or a log shows
  dmesg | tmrun explain -            the kernel's "TM Bad Thing"`,
		DisableFlagsInUseLine: true,
		DisableFlagParsing:    true, // a negative number is no flag
		ValidArgsFunction:     cli.OneOf(append(cli.ReasonNames(""), explain.SoftwareNames()...)),
		RunE: func(cmd *cobra.Command, args []string) error {
			if slices.Contains(args, "--help") || slices.Contains(args, "-h") {
				return cmd.Help()
			}
			input, err := pasted(slices.DeleteFunc(args, func(arg string) bool { return arg == "--" }))
			if err != nil {
				return err
			}
			text, err := explain.Explain(input)
			if err != nil {
				return err
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), text)
			return err
		},
	}
}

func pasted(args []string) (string, error) {
	const longest = 64 << 20
	switch {
	case len(args) == 0:
		return "", errors.New("nothing to explain; try `tmrun explain 0xd9000001ac000001`")
	case len(args) == 1 && args[0] == "-":
		text, err := io.ReadAll(io.LimitReader(os.Stdin, longest))
		return string(text), err
	}
	return strings.Join(args, " "), nil
}
