package main

import (
	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/observe/report"
)

func newDissectorCommand() *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use:   "dissector [-o FILE]",
		Short: "Write the Wireshark plug-in that decodes traces",
		Example: `  tmrun dissector -o powertm.lua
  tshark -X lua_script:powertm.lua -r trace.pcapng -Y 'powertm.cause == "syscall"'`,
		Args:                  cobra.NoArgs,
		DisableFlagsInUseLine: true,
		RunE: func(*cobra.Command, []string) error {
			write, err := reserveOutput(output)
			if err != nil {
				return err
			}
			return write([]byte(report.Dissector()))
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "write to `FILE`, not to standard output")
	return cmd
}
