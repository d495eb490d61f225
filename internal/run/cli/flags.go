package cli

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/internal/run/program"
)

// A flag's value is checked as soon as it is read.
type flag struct {
	name, usage  string // the `quoted` word of usage names the value
	set          func(value string) error
	complete     cobra.CompletionFunc // nil completes file names
	boolean      bool
	emulatorOnly bool
}

// AddRunFlags gives cmd the named flags, of those that say how to run a program,
// or all of them if none is named.
func AddRunFlags(cmd *cobra.Command, opts *launch.Options, names ...string) {
	cmd.Flags().SetInterspersed(false) // what follows the program is its own
	cmd.Flags().SortFlags = false
	opts.Typed = map[string]string{}
	for _, f := range runFlags(opts) {
		if len(names) > 0 && !slices.Contains(names, f.name) {
			continue
		}
		define := cmd.Flags().Func
		if f.boolean {
			define = cmd.Flags().BoolFunc
		}
		define(f.name, f.usage, func(value string) error {
			if f.emulatorOnly && value != "false" {
				opts.NeedsEmulator = "--" + f.name
			}
			opts.Typed[f.name] = value
			return f.set(value)
		})
		if f.complete != nil {
			cobra.CheckErr(cmd.RegisterFlagCompletionFunc(f.name, f.complete))
		}
	}
}

func runFlags(opts *launch.Options) []flag {
	emulator := &opts.Emulator
	return []flag{{
		name: "test", usage: "run the tests of PROGRAM, a Go package, with go test's flags",
		set: setBool(&opts.Test), boolean: true,
	}, {
		name: "engine", usage: "`NAME` is auto (the default), native or emulate",
		set:      func(v string) (err error) { opts.Engine, err = launch.ParseEngine(v); return err },
		complete: OneOf(launch.EngineNames()),
	}, {
		name: "sysroot", usage: "find ppc64le libraries under `DIR`\n(default " + program.DebianSysroot + ", if present)",
		set:      setSysroot(emulator, false),
		complete: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
	}, {
		name: "root", usage: "like --sysroot, but `DIR` comes first for programs\nand shells too; tmrun sysroot makes one",
		set:      setSysroot(emulator, true),
		complete: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
	}, {
		name: "nest", usage: "let host programs start ppc64le ones (default true)",
		set: func(v string) error {
			var nest bool
			err := setBool(&nest)(v)
			emulator.NoNesting = !nest
			return err
		},
		boolean: true,
	}, {
		name: "cpu", usage: "`MODEL` is power8, power9, power9-nosuspend, power10\nor nohtm (default power8, or power9 if PROGRAM needs it)",
		set: func(v string) (err error) {
			if emulator.Model, err = power.ParseModel(v); err != nil {
				return errors.New("use one of " + strings.Join(modelNames(), ", "))
			}
			return nil
		},
		complete: OneOf(modelNames()), emulatorOnly: true,
	}, {
		name: "cpus", usage: fmt.Sprintf("emulate `N` processors (default %d)", kernel.DefaultCPUs),
		set: func(v string) (err error) {
			emulator.CPUs, err = strconv.Atoi(strings.TrimSpace(v))
			if err != nil || emulator.CPUs < 1 || emulator.CPUs > kernel.MaxCPUs {
				return fmt.Errorf("give a number from 1 to %d", kernel.MaxCPUs)
			}
			return nil
		},
		complete: cobra.NoFileCompletions, emulatorOnly: true,
	}, {
		name: "memory", usage: "`ORDER` is sequential, or power, under which threads may\nsee each other's stores late and out of order",
		set:      func(v string) (err error) { emulator.Memory, err = launch.ParseMemory(v); return err },
		complete: OneOf(launch.MemoryNames()), emulatorOnly: true,
	}, {
		name: "reorderings", usage: "as --memory power, but reorder only `N` accesses, and\nexplain the last; explore finds the N that matters",
		set: func(v string) error {
			n, err := parseSeed(v)
			emulator.Memory, emulator.Reorderings = launch.PowerMemory, &n
			return err
		},
		complete: cobra.NoFileCompletions, emulatorOnly: true,
	}, {
		name: "seed", usage: "the same `N` gives the same run, clocks included",
		set: func(v string) error {
			seed, err := parseSeed(v)
			emulator.Seed = &seed
			return err
		},
		complete: cobra.NoFileCompletions, emulatorOnly: true,
	}, {
		name: "clock-scale", usage: "the program's clocks run `N` times as fast, such as 30 or 0.1",
		set:      func(v string) (err error) { emulator.ClockScale, err = parseScale(v); return err },
		complete: cobra.NoFileCompletions, emulatorOnly: true,
	}, {
		name: "inject", usage: "fail a share of transactions; `CAUSE=RATE` is like\nconflict=0.1, syscall=5% or any=0.5; may be repeated;\nplain:, rot: or suspended: before it aims at one kind",
		set: func(v string) error {
			if emulator.Inject == nil {
				emulator.Inject = launch.Injections{}
			}
			return emulator.Inject.Add(v)
		},
		complete:     cobra.FixedCompletions(ReasonNames("="), cobra.ShellCompDirectiveNoFileComp|cobra.ShellCompDirectiveNoSpace),
		emulatorOnly: true,
	}, {
		name: "rough", usage: "switch threads at the worst moments, as explore does",
		set: setBool(&emulator.Rough), boolean: true, emulatorOnly: true,
	}, {
		name: "schedule", usage: "switch, abort and reorder as `TEXT` says, or the file of that\nname; explore prints it for a run that it has shrunk",
		set: emulator.Follow, emulatorOnly: true,
	}, {
		name: "max-instructions", usage: "report a livelock after `N` instructions, such as 5e9",
		set:      func(v string) (err error) { emulator.MaxWork, err = ParseCount(v); return err },
		complete: cobra.NoFileCompletions, emulatorOnly: true,
	}, {
		name: "strace", usage: "print the program's system calls and signals",
		set: setBool(&emulator.Strace), boolean: true, emulatorOnly: true,
	}, {
		name: "method", usage: "set ITM_DEFAULT_METHOD to `NAME`, such as htm or ml_wt",
		set:      func(v string) (err error) { opts.Method, err = launch.ParseMethod(v); return err },
		complete: OneOf(launch.MethodNames()),
	}, {
		name: "libitm", usage: "`WHOSE` libitm to use: auto (ours, if the program needs\none), powertm (ours, for children too) or gcc",
		set:      func(v string) (err error) { opts.Libitm, err = launch.ParseLibitm(v); return err },
		complete: OneOf(launch.LibitmNames()),
	}, {
		name: "stats", usage: "write commits and aborts to `FILE` (JSON; - is stderr),\nor to a new file in DIR/",
		set: setPath(&opts.Stats),
	}, {
		name: "require-commits", usage: RequireCommitsUsage,
		set:      func(v string) (err error) { opts.RequiredCommits, err = ParseCountOrZero(v); return err },
		complete: cobra.NoFileCompletions,
	}, {
		name: "report", usage: "say where and why transactions abort, with advice",
		set: setBool(&opts.Record.Report), boolean: true,
	}, {
		name: "helper", usage: HelperUsage,
		set: opts.Helpers.Add, complete: cobra.NoFileCompletions,
	}, {
		name: "trace", usage: "record every event in `FILE` (pcapng), or in a new file\nin DIR/, for tmrun report",
		set: setPath(&opts.Record.Trace),
	}, {
		name: "profile", usage: "write aborts and wasted work to `FILE`, for go tool pprof",
		set: setPath(&opts.Record.Profile),
	}}
}

// HelperUsage describes --helper.
const HelperUsage = "count the transactions of the function or file `NAME`\nunder its callers; may be repeated"

// RequireCommitsUsage describes --require-commits.
const RequireCommitsUsage = "fail unless the hardware committed `N` transactions"

func setSysroot(emulator *launch.EmulatorOptions, root bool) func(string) error {
	return func(value string) error {
		if emulator.Sysroot != "" && emulator.Root != root {
			return errors.New("give either --root or --sysroot")
		}
		emulator.Root = root
		return setPath(&emulator.Sysroot)(value)
	}
}

func setPath(path *string) func(string) error {
	return func(value string) error {
		if value == "" {
			return errors.New("the name is empty")
		}
		*path = value
		return nil
	}
}

func setBool(target *bool) func(string) error {
	return func(value string) (err error) {
		if *target, err = strconv.ParseBool(value); err != nil {
			return errors.New("give true or false, or no value")
		}
		return nil
	}
}

// ParseCount reads a positive whole number, such as 1000, 1,000, 1_000 or 1e3.
func ParseCount(text string) (uint64, error) {
	value, err := strconv.ParseFloat(strings.NewReplacer(",", "", "_", "").Replace(strings.TrimSpace(text)), 64)
	if err != nil || value < 1 || value > 1e15 || value != math.Trunc(value) {
		return 0, errors.New("give a whole number from 1 to 1e15")
	}
	return uint64(value), nil
}

// ParseCountOrZero is [ParseCount] for a flag that 0 turns off.
func ParseCountOrZero(text string) (uint64, error) {
	if strings.TrimSpace(text) == "0" {
		return 0, nil
	}
	return ParseCount(text)
}

// parseScale reads a factor, such as 30, 30x or 0.1.
func parseScale(text string) (float64, error) {
	value, err := strconv.ParseFloat(strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), "x"), 64)
	if err != nil || math.IsNaN(value) || value < 1e-3 || value > 1e6 {
		return 0, errors.New("give a number from 0.001 to 1000000")
	}
	return value, nil
}

// parseSeed reads decimal, even with leading zeros, or hex after 0x.
func parseSeed(text string) (uint64, error) {
	digits, hex := strings.CutPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	base := 10
	if hex {
		base = 16
	}
	seed, err := strconv.ParseUint(digits, base, 64)
	if err != nil {
		return 0, errors.New("give a whole number from 0 to 2^64-1")
	}
	return seed, nil
}

// OneOf completes the given names.
func OneOf(names []string) cobra.CompletionFunc {
	return cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)
}

func modelNames() (names []string) {
	for _, model := range power.Models() {
		names = append(names, model.Name)
	}
	return names
}

// ReasonNames returns the name of each abort reason, followed by suffix.
func ReasonNames(suffix string) (names []string) {
	for _, reason := range htm.Reasons() {
		names = append(names, reason.String()+suffix)
	}
	return names
}
