package launch

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/powertm/powertm/internal/host/sysroots"
	"github.com/powertm/powertm/internal/run/program"
)

func (o *EmulatorOptions) sysroot() (string, error) {
	if o.Sysroot == "" {
		return program.DefaultSysroot(), nil
	}
	flag := "--sysroot"
	if o.Root {
		flag = "--root"
	}
	if info, err := os.Stat(o.Sysroot); err != nil || !info.IsDir() {
		return "", fmt.Errorf("%s %q: no such directory; give the root of a ppc64le system, which holds lib64/ld64.so.2, or make one with `tmrun sysroot`", flag, o.Sysroot)
	}
	if _, err := os.Stat(filepath.Join(o.Sysroot, sysroots.IncompleteMark)); err == nil {
		return "", fmt.Errorf("%s %q is incomplete; run its `tmrun sysroot` command again", flag, o.Sysroot)
	}
	dir, err := filepath.Abs(o.Sysroot)
	if err != nil || !o.Root {
		return dir, err
	}
	return filepath.EvalSymlinks(dir) // as /proc/self/exe will name it
}

// Search says where a program is looked for, and how a Go package is built.
func (o *Options) Search(sysroot string) program.Options {
	return program.Options{Sysroot: sysroot, Root: o.Emulator.Root, Native: o.Engine == Native, Level: o.Emulator.Model.ISA, Unoptimized: o.Unoptimized, Test: o.Test}
}

// find returns the program that argv names. Where that is the host's or is missing,
// it says so if the user's sysroot has one.
func find(argv []string, sysroot string, opts *Options) (p *program.Program, err error) {
	where := opts.Search(sysroot)
	if opts.File != "" {
		return program.Load(opts.File, argv, where)
	}
	p, err = program.Resolve(argv, where)
	if opts.Emulator.Sysroot == "" || where.Root {
		return p, err
	}
	const way = "to run that, give --root in place of --sysroot"
	if unrunnable, ok := errors.AsType[*program.Error](err); ok && unrunnable.Missing && unrunnable.Name == argv[0] {
		if own := program.InSysroot(sysroot, argv[0]); own != "" {
			unrunnable.Problem += fmt.Sprintf(", but the sysroot has %s; %s", program.Quote(own), way)
		}
	} else if err == nil && p.Arch != program.GuestArch {
		for _, name := range []string{argv[0], p.Args[0]} { // the second is any interpreter
			if own := program.InSysroot(sysroot, name); own != "" && sysroot+own != p.Script {
				warn(fmt.Sprintf("running the host's %s, although the sysroot has its own; %s", program.Quote(name), way))
				break
			}
		}
	}
	return p, err
}
