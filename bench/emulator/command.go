//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const sources = "bench/emulator/testdata/"

// A command is a command line, and the directory to run it in.
type command struct {
	argv []string
	dir  string
	env  []string // beside ours
	// client, if not nil, puts a server to work. The server is then told to end.
	client func() error
}

func (c command) with(args ...string) command {
	c.argv = slices.Concat(c.argv, args)
	return c
}

func (c command) under(launcher ...string) command {
	c.argv = slices.Concat(launcher, c.argv)
	return c
}

func (c command) eliding() command {
	c.env = append(slices.Clip(c.env), "GLIBC_TUNABLES=glibc.elision.enable=1")
	return c
}

// run runs the command, which start starts.
func (c command) run(start func(*exec.Cmd) error) (output string, spent cost, err error) {
	var text strings.Builder
	cmd := exec.Command(c.argv[0], c.argv[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = c.dir, append(os.Environ(), c.env...), &text, &text
	began := time.Now()
	if err := start(cmd); err != nil {
		return "", spent, err
	}
	if c.client != nil {
		err = errors.Join(c.client(), cmd.Process.Signal(syscall.SIGINT))
	}
	served := time.Since(began) // a server may be slow to notice the signal
	if err = errors.Join(err, cmd.Wait()); err != nil {
		return "", spent, fmt.Errorf("%v: %w\n%s", cmd, err, &text)
	}
	state := cmd.ProcessState
	spent = cost{state.UserTime() + state.SystemTime(), time.Since(began), int64(state.SysUsage().(*syscall.Rusage).Maxrss) << 10}
	if c.client != nil {
		spent.wall = served
	}
	return text.String(), spent, nil
}

func startOnOneCore(cmd *exec.Cmd) error {
	runtime.LockOSThread() // a child inherits the affinity of the thread that starts it
	defer runtime.UnlockOSThread()
	var all, one unix.CPUSet
	if err := unix.SchedGetaffinity(0, &all); err != nil {
		return err
	}
	for cpu := 0; one.Count() == 0; cpu++ {
		if all.IsSet(cpu) {
			one.Set(cpu)
		}
	}
	if err := unix.SchedSetaffinity(0, &one); err != nil {
		return err
	}
	defer func() { _ = unix.SchedSetaffinity(0, &all) }() // it was allowed a moment ago
	return cmd.Start()
}

// A workshop builds the programs, in a temporary directory.
type workshop struct {
	dir, tmrun string
}

func newWorkshop() (*workshop, error) {
	if _, err := os.Stat(sources); err != nil {
		return nil, fmt.Errorf("run this from the top of the repository: %w", err)
	}
	dir, err := os.MkdirTemp("", "powertm-bench-")
	if err != nil {
		return nil, err
	}
	if *tmrun != "" {
		return &workshop{dir, *tmrun}, nil
	}
	w := &workshop{dir, filepath.Join(dir, "tmrun")}
	if _, err := tool(runtime.GOARCH, "go", "build", "-o", w.tmrun, "./cmd/tmrun"); err != nil {
		os.RemoveAll(dir)
		return nil, err
	}
	return w, nil
}

// tool runs a build tool, with GOARCH set.
func tool(arch, name string, args ...string) (output string, err error) {
	cmd := exec.Command(name, args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "GOARCH="+arch, "CGO_ENABLED=0"), os.Stderr
	text, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%v: %w", cmd, err)
	}
	return strings.TrimSpace(string(text)), nil
}

func (w *workshop) program(name string) command {
	return command{argv: []string{filepath.Join(w.dir, filepath.Base(name))}}
}

func (w *workshop) goProgram(name string) (command, error) {
	program := w.program(name)
	_, err := tool("ppc64le", "go", "build", "-o", program.argv[0], "./"+sources+name)
	return program, err
}

func (w *workshop) goTest(pkg string) (program command, err error) {
	program = w.program(pkg)
	if program.dir, err = tool("ppc64le", "go", "list", "-f", "{{.Dir}}", pkg); err == nil {
		_, err = tool("ppc64le", "go", "test", "-c", "-o", program.argv[0], pkg)
	}
	// These two of math/big's are as long as its TestAddVV, and much like it.
	return program.with("-test.short", "-test.skip", "TestSubVV|TestAddMulVVWW"), err
}

func (w *workshop) cProgram(name string) (command, error) {
	program := w.program(name)
	_, err := tool("", "powerpc64le-linux-gnu-gcc", "-O3", "-Wall", "-Wextra", "-Werror", "-mcpu=power8", "-mhtm", "-static", "-pthread",
		"-o", program.argv[0], sources+name+".c", "-lm")
	return program, err
}

// emulated gives the guest one processor, which is what it sees under QEMU.
func (w *workshop) emulated(program command) command {
	return program.under(w.tmrun, "--engine", "emulate", "--cpus", "1")
}

func (w *workshop) onBoth(program command, err error) (tmrun, qemu command, _ error) {
	return w.emulated(program), program.under("qemu-ppc64le", "-cpu", "power8"), err
}

func (w *workshop) inBothOrders(program command, err error) (power, sequential command, _ error) {
	in := func(order string) command { return program.under(w.tmrun, "--seed", "1", "--memory", order) }
	return in("power"), in("sequential"), err
}

// threaded leaves tmrun its four processors, so that the guest's threads meet.
func (w *workshop) threaded(program command, err error) (tmrun, qemu command, _ error) {
	return program.under(w.tmrun, "--engine", "emulate"), program.under("qemu-ppc64le", "-cpu", "power8"), err
}

// fromDebian runs a program of the sysroot.
func (w *workshop) fromDebian(program command) (tmrun, qemu command, _ error) {
	program.argv[0] = filepath.Join(*root, program.argv[0])
	_, err := os.Stat(program.argv[0])
	return program.under(w.tmrun, "--engine", "emulate", "--root", *root), program.under("qemu-ppc64le", "-cpu", "power8", "-L", *root), err
}
