package launch

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/run/program"
	"github.com/powertm/powertm/internal/wire"
)

// An Engine is a way to run a program.
type Engine uint8

// The engines.
const (
	Auto Engine = iota
	Native
	Emulate
)

// EngineNames returns the name of each Engine, in order.
func EngineNames() []string { return []string{"auto", "native", "emulate"} }

func (e Engine) String() string { return EngineNames()[e] }

// ParseEngine returns the engine with the given name, in any letter case.
func ParseEngine(name string) (Engine, error) {
	name = strings.ToLower(strings.TrimSpace(name))
	if name == "emulator" || name == "emulated" {
		return Emulate, nil
	}
	if i := slices.Index(EngineNames(), name); i >= 0 {
		return Engine(i), nil
	}
	return Auto, errors.New("use one of " + strings.Join(EngineNames(), ", "))
}

// AutoEngine returns the engine that runs ppc64le programs by default, on a
// machine with the given support.
func AutoEngine(support htm.Support) Engine {
	if support == htm.Usable {
		return Native
	}
	return Emulate
}

// canNest reports whether the guests that a host PROGRAM starts can have its flags.
func canNest(opts *Options, hostArch string) bool {
	return opts.nests && opts.Engine == Auto && !opts.Emulator.NoNesting && hostArch == "amd64"
}

// needsEmulator refuses a flag for a host program. remark follows the program's description.
func needsEmulator(p *program.Program, opts *Options, remark string) error {
	problem := fmt.Sprintf("a program for %s%s, but %s needs the emulator; rebuild it for ppc64le, or drop the flag", p.Arch, remark, opts.NeedsEmulator)
	return &program.Error{Name: p.Path, Problem: problem}
}

func chooseEngine(p *program.Program, opts *Options, hostArch string, probe func() htm.Support) (Engine, error) {
	refuse := func(format string, args ...any) (Engine, error) {
		return Auto, &program.Error{Name: p.Path, Problem: fmt.Sprintf(format, args...)}
	}
	switch {
	case p.Arch != program.GuestArch && opts.Engine == Emulate:
		return refuse("a program for %s, but only ppc64le is emulated; drop --engine emulate", p.Arch)
	case p.Arch != program.GuestArch && opts.NeedsEmulator != "" && !canNest(opts, hostArch):
		return Auto, needsEmulator(p, opts, "")
	case p.Arch != program.GuestArch:
		return Native, nil
	case p.Arch != hostArch && opts.Engine == Native:
		return refuse("a program for ppc64le, which this %s machine cannot run; drop --engine native", hostArch)
	case opts.Engine != Auto:
		return opts.Engine, nil
	case p.Arch != hostArch || opts.NeedsEmulator != "" || opts.Emulator.Sysroot != "":
		return Emulate, nil
	default:
		return AutoEngine(probe()), nil
	}
}

// A Method is a value of ITM_DEFAULT_METHOD, which both runtimes read.
type Method string

// MethodNames returns the name of every Method.
func MethodNames() []string {
	var names []string
	for m := range wire.NumMethods {
		names = append(names, m.String())
	}
	return names
}

// ParseMethod returns the method with the given name, in any letter case.
func ParseMethod(name string) (Method, error) {
	name = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_")
	if !slices.Contains(MethodNames(), name) {
		return "", errors.New("use one of " + strings.Join(MethodNames(), ", "))
	}
	return Method(name), nil
}
