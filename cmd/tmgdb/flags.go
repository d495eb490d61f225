package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/powertm/powertm/internal/debug/console"
	"github.com/powertm/powertm/internal/debug/history"
	"github.com/powertm/powertm/internal/run/cli"
	"github.com/powertm/powertm/internal/run/launch"
)

type flags struct {
	launch launch.Options
	script []func(*console.Console) error // -ex and -x, in order

	batch, quiet, args, childResult, optimize bool
	pid                                       int
	history                                   history.Limit
	core, listen                              string
}

func (f *flags) addTo(cmd *cobra.Command) {
	set := cmd.Flags()
	set.Func("ex", "run `COMMAND`; may be repeated, and spelt -ex", func(line string) error {
		f.script = append(f.script, func(c *console.Console) error { return c.Execute(line) })
		return nil
	})
	set.FuncP("command", "x", "run the commands in `FILE`", func(path string) error {
		f.script = append(f.script, func(c *console.Console) error { return c.Source(path) })
		return nil
	})
	set.BoolVar(&f.batch, "batch", false, "exit after those commands, with 1 if the last one failed")
	set.BoolVar(&f.childResult, "return-child-result", false, "exit as the program did")
	set.BoolVarP(&f.quiet, "quiet", "q", false, "print no greeting")
	set.BoolVar(&f.args, "args", false, "what follows PROGRAM is its arguments")
	set.BoolVar(&f.optimize, "optimize", false, "build a Go package as tmrun does; the default with --seed or a\ncore, which only fit that build")
	set.FuncP("pid", "p", "attach to the process `PID`", func(text string) (err error) {
		if f.pid, err = strconv.Atoi(strings.TrimSpace(text)); err != nil || f.pid <= 0 {
			return errors.New("give the number of a process")
		}
		return nil
	})
	set.StringVarP(&f.core, "core", "c", "", "debug the core `FILE`")
	set.StringVar(&f.listen, "listen", "", "serve the emulator to gdb at `ADDR`: a port on loopback,\nHOST:PORT, the path of a Unix socket, or - for standard I/O")
	f.history = history.DefaultLimit
	set.Func("history", fmt.Sprintf("keep at most `MIB` of an emulated run, for going back (default %d)", f.history), func(text string) error {
		n, err := strconv.Atoi(strings.TrimSuffix(strings.TrimSpace(strings.ToLower(text)), "mib"))
		if f.history = history.Limit(n); err != nil || f.history < history.LeastLimit || f.history > history.GreatestLimit {
			return fmt.Errorf("give a number of MiB from %d to %d", history.LeastLimit, history.GreatestLimit)
		}
		return nil
	})
	cli.AddRunFlags(cmd, &f.launch, "test", "engine", "sysroot", "root", "cpu", "cpus", "memory", "reorderings", "seed", "clock-scale", "inject", "rough", "schedule", "max-instructions", "method", "libitm", "strace")
	for _, name := range []string{"ex", "pid", "listen"} {
		cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.NoFileCompletions))
	}
	set.SetInterspersed(true)
}

// chooseBuild builds Go packages without optimization, unless the user has come
// from a run of tmrun's build: other code would give a seed another run.
func (f *flags) chooseBuild(set *pflag.FlagSet, operands []string) {
	if !set.Changed("optimize") {
		hasCore := f.core != "" || len(operands) == 2 && !f.args && f.listen == ""
		f.optimize = f.launch.Emulator.Seed != nil || hasCore || f.pid != 0
	}
	f.launch.Unoptimized = !f.optimize
}

func (f *flags) check(operands []string) error {
	switch {
	case f.listen != "" && (f.pid != 0 || f.batch || len(f.script) > 0):
		return errors.New("with --listen, gdb gives the commands; drop -p, --batch, -ex and -x")
	case (f.listen != "" || f.args) && len(operands) == 0:
		return errors.New("no program to debug; see `tmgdb --help`")
	case f.listen == "" && !f.args && len(operands) > 2:
		return errors.New("too many operands; to give the program arguments, put --args before it")
	case f.core != "" && (f.listen != "" || f.args || len(operands) > 1):
		return errors.New("--core takes at most one program, and none of --args, --test and --listen")
	case f.pid != 0 && f.launch.Test:
		return errors.New("--test starts the tests itself; drop it or -p")
	case f.pid != 0 && (len(operands) > 1 || f.core != ""):
		return errors.New("-p takes neither a core file nor arguments")
	case f.pid != 0 && f.launch.NeedsEmulator != "":
		return errors.New(f.launch.NeedsEmulator + " needs the emulator, which cannot attach; drop it or -p")
	}
	return nil
}

// respell turns gdb's command line into one that pflag reads: long flags may
// have one dash, and after --args or --listen the program ends the flags.
func respell(args []string, set *pflag.FlagSet) (spelt []string) {
	programEndsFlags := false
	for i := 0; i < len(args); i++ {
		name, _, hasValue := strings.Cut(strings.TrimLeft(args[i], "-"), "=")
		flag := set.Lookup(name)
		if len(name) == 1 {
			flag = set.ShorthandLookup(name)
		}
		switch isFlag := strings.HasPrefix(args[i], "-"); {
		case args[i] == "--":
			return append(spelt, args[i:]...)
		case !isFlag && programEndsFlags:
			return slices.Concat(spelt, []string{"--"}, args[i:])
		case isFlag && (name == "nx" || name == "nh"): // there is no file of settings to skip
		case isFlag && len(name) > 1 && (flag != nil || name == "help" || name == "version"):
			spelt = append(spelt, "--"+strings.TrimLeft(args[i], "-"))
			programEndsFlags = programEndsFlags || name == "args" || name == "listen"
		default:
			spelt = append(spelt, args[i])
		}
		if strings.HasPrefix(args[i], "-") && flag != nil && flag.NoOptDefVal == "" && !hasValue && i+1 < len(args) {
			i++
			spelt = append(spelt, args[i])
		}
	}
	return spelt
}
