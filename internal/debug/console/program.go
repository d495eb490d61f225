package console

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/emulated"
	"github.com/powertm/powertm/internal/debug/postmortem"
	"github.com/powertm/powertm/internal/debug/traced"
	"github.com/powertm/powertm/internal/observe/incident"
	"github.com/powertm/powertm/internal/run/launch"
	programs "github.com/powertm/powertm/internal/run/program"
)

// A program is what "run" starts.
type program struct {
	name      string // as the user typed it; "" if there is none
	args      []string
	redirects map[int]redirect
	loaded    *programs.Program
	checksum  uint32 // of loaded, when its symbols were read
}

// Load reads the symbols of the program that a command line names. It is
// whatever tmrun would run.
func (c *Console) Load(argv []string) error {
	found, err := programs.Resolve(argv, c.options.Search(c.sysroot()))
	if err != nil {
		return err
	}
	c.program = program{name: argv[0], args: argv[1:]}
	c.readSymbols(found)
	if !slices.ContainsFunc(c.session.Symbols.Modules(), func(m symbols.Module) bool { return m.DebugInfo }) {
		c.printf("(No debugging symbols found in %s)\n", symbols.Printable(argv[0]))
	}
	return nil
}

func (c *Console) sysroot() string {
	return cmp.Or(c.options.Emulator.Sysroot, programs.DefaultSysroot())
}

func (c *Console) readSymbols(found *programs.Program) {
	arch := debug.AMD64()
	if found.Arch == programs.GuestArch {
		arch = debug.Power()
	}
	c.program.loaded = found
	c.program.checksum = symbols.Checksum(found.Path)
	c.sources = sources{directories: c.sources.directories}
	c.session.Load(realPath(found.Path), arch)
}

// realPath returns the name under which a file shows in an address space.
func realPath(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	return path
}

// vacate gets rid of any target, if the user agrees.
func (c *Console) vacate(question string) error {
	if c.session.Live() && !c.ask(question, true) {
		return errNotConfirmed
	}
	c.announced = announcement{}
	return c.session.Close()
}

const beingDebugged = "A program is being debugged already.  Leave it?"

func loadFile(c *Console, args string) error {
	argv, _, err := splitArguments(args)
	if err == nil && len(argv) != 1 {
		err = errors.New(`give one program; "set args" gives its arguments`)
	}
	if err == nil {
		err = c.vacate(beingDebugged)
	}
	if err != nil {
		return err
	}
	return c.Load(argv)
}

// start starts the program, and stops it at its first instruction.
func (c *Console) start(args string) error {
	if c.program.name == "" {
		return errors.New(`no executable file specified; use the "file" command`)
	}
	if args != "" {
		if err := setArguments(c, args); err != nil {
			return err
		}
	}
	if err := c.vacate("The program being debugged has been started already.  Start it from the beginning?"); err != nil {
		return err
	}
	job, err := launch.Prepare(append([]string{c.program.name}, c.program.args...), c.options)
	if err != nil {
		return err
	}
	// Its time says nothing: go build touches a program that is up to date.
	if changed := symbols.Checksum(job.Path) != c.program.checksum; changed || job.Path != c.program.loaded.Path {
		if changed {
			c.printf("`%s' has changed; re-reading symbols.\n", symbols.Printable(job.Name))
		}
		c.readSymbols(job.Program)
	}
	streams, closeStreams, err := openStreams(c.program.redirects)
	if err != nil {
		return err
	}
	defer closeStreams()
	how := "under ptrace"
	if job.Engine == launch.Emulate {
		how = "on the emulator"
	}
	c.printf("Starting program %s: %s\n", how, symbols.Printable(strings.Join(append([]string{job.Name}, c.program.args...), " ")))
	target, err := c.launch(job, streams)
	if err == nil {
		c.session.Adopt(target)
	}
	return err
}

func (c *Console) launch(job *launch.Job, streams [3]*os.File) (debug.Target, error) {
	if job.Engine == launch.Native {
		return traced.Launch(&exec.Cmd{Path: job.Path, Args: job.Args, Dir: job.Dir, Env: job.Env, Stdin: streams[0], Stdout: streams[1], Stderr: streams[2]})
	}
	config := job.KernelConfig(&c.options.Emulator)
	config.Report = incident.Reporter(func(message string) { fmt.Fprintln(c.errOut, "tmgdb:", message) })
	for fd := range c.program.redirects {
		config.Files[fd] = int(streams[fd].Fd())
	}
	return emulated.Start(config, c.History)
}

// Attach debugs a running process.
func (c *Console) Attach(pid int) error {
	if err := c.vacate(beingDebugged); err != nil {
		return err
	}
	if pid == os.Getpid() {
		return errors.New("tmgdb cannot debug itself")
	}
	target, err := traced.Attach(pid)
	if err != nil {
		return err
	}
	if path, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid)); c.program.name == "" && err == nil {
		c.program.name = path
		c.readSymbols(&programs.Program{Path: path, Arch: runtime.GOARCH})
	}
	c.session.Adopt(target)
	c.printf("Attaching to process %d\n", pid)
	c.showStop(true)
	return nil
}

func attach(c *Console, args string) error {
	pid, err := strconv.Atoi(args)
	if err != nil || pid <= 0 {
		return fmt.Errorf("illegal process-id: %.40s", args)
	}
	return c.Attach(pid)
}

// OpenCore debugs a core file of the program.
func (c *Console) OpenCore(path string) error {
	if err := c.vacate(beingDebugged); err != nil {
		return err
	}
	if c.program.loaded == nil {
		own, err := postmortem.FindProgram(path, c.sysroot())
		if err != nil {
			return plainPathError(err)
		}
		c.printf("Reading symbols from %s.\n", symbols.Printable(own))
		c.program = program{name: own}
		c.readSymbols(&programs.Program{Path: own, Arch: programs.GuestArch})
	}
	target, err := postmortem.Open(path, realPath(c.program.loaded.Path), c.sysroot())
	if err != nil {
		return plainPathError(err)
	}
	for _, warning := range target.Warnings {
		fmt.Fprintf(c.errOut, "warning: %s.\n", warning)
	}
	if !target.Matches {
		if own, err := postmortem.FindProgram(path, c.sysroot()); err == nil {
			fmt.Fprintf(c.errOut, "It matches %s, which tmgdb takes if it is given only the core.\n", symbols.Printable(own))
		}
	}
	c.session.Adopt(target)
	c.printf("Core was generated by `%s'.\n", symbols.Printable(strings.TrimSpace(target.Core.Args)))
	if target.Core.Signal != 0 {
		c.printf("Program terminated with signal %s.\n", describeSignal(target.Core.Signal))
	}
	c.printf("#0  ")
	c.showStop(true)
	return nil
}

func detach(c *Console, _ string) error {
	traits, _ := c.session.Traits()
	if traits.Emulated {
		c.printf("The emulator is part of tmgdb, so the program runs here to its end. Ctrl-C kills it.\n")
	}
	if err := c.session.Detach(c.ctx); err != nil || !traits.Live {
		return err
	}
	c.printf("[Inferior 1 (process %d) detached]\n", traits.PID)
	return nil
}

func kill(c *Console, _ string) error {
	traits, _ := c.session.Traits()
	if !traits.Live {
		return debug.ErrNotRunning
	}
	if !c.ask("Kill the program being debugged?", true) {
		return errNotConfirmed
	}
	if err := c.session.Kill(); err != nil {
		return err
	}
	c.printf("[Inferior 1 (process %d) killed]\n", traits.PID)
	return nil
}

func quit(c *Console, args string) error {
	code := uint64(0)
	if args != "" {
		var err error
		if code, err = c.session.Env().Uint(args); err != nil {
			return err
		}
	}
	if traits, _ := c.session.Traits(); traits.Live && !traits.Attached && !c.ask(fmt.Sprintf("Process %d will be killed.  Quit anyway?", traits.PID), true) {
		return errNotConfirmed
	}
	return Quit{int(uint8(code))}
}
