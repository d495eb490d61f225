package main

import (
	"errors"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/run/cli"
	"github.com/powertm/powertm/internal/run/libitm"
)

func newLibitmCommand() *cobra.Command {
	var dir string
	arch := libitm.Arch(runtime.GOARCH)
	cmd := &cobra.Command{
		Use:   "libitm -o DIR [--arch NAME]",
		Short: "Write our libitm, for programs built with gcc -fgnu-tm",
		Long: `Build our libitm with the C compiler, and write libitm.so.1, libitm.so, libitm.a
and libitm.h to a directory.

This is for linking it yourself. "tmrun PROGRAM" needs no such step.`,
		Example: `  tmrun libitm -o itm
  gcc -fgnu-tm -Iitm -Litm -Wl,-rpath,"$PWD/itm" bank.c
  tmrun libitm -o itm-power --arch ppc64le`,
		DisableFlagsInUseLine: true,
		ValidArgsFunction:     cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			if dir == "" || len(args) > 0 {
				return errors.New("name one directory, as in `tmrun libitm -o DIR`")
			}
			return libitm.Install(dir, arch)
		},
	}
	cmd.Flags().StringVarP(&dir, "output", "o", "", "write to `DIR`, making it if need be")
	cmd.Flags().Func("arch", "build for `NAME`: amd64, arm64 or ppc64le (default: this machine)", func(name string) (err error) {
		arch, err = libitm.ParseArch(name)
		return err
	})
	cobra.CheckErr(cmd.MarkFlagDirname("output"))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("arch", cli.OneOf(libitm.ArchNames())))
	return cmd
}
