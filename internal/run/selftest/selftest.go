// Package selftest measures what the emulator assumes of the hardware. It runs
// the same small programs on the emulator and, if it can, on this machine.
package selftest

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sort"
	"syscall"
	"text/tabwriter"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/power/assembly"
	"github.com/powertm/powertm/internal/observe/incident"
)

// An engine runs a program that writes to out.
type engine func(path string, out *os.File) (unix.WaitStatus, error)

func native(path string, out *os.File) (unix.WaitStatus, error) {
	cmd := exec.Command(path)
	cmd.Dir, cmd.Stdout = filepath.Dir(path), out // where a core would go
	if err := cmd.Run(); cmd.ProcessState == nil {
		return 0, fmt.Errorf("%w; set TMPDIR to a directory whose files can be executed", err)
	}
	return unix.WaitStatus(cmd.ProcessState.Sys().(syscall.WaitStatus)), nil
}

func emulated(path string, out *os.File) (unix.WaitStatus, error) {
	k, err := kernel.New(kernel.Config{Path: path, Dir: filepath.Dir(path), Files: map[int]int{1: int(out.Fd())}, Repeatable: true, WeakMemory: true})
	if err != nil {
		return 0, err
	}
	defer k.Close()
	status, err := k.Run()
	return status, incident.InWords(err)
}

// results runs a program and reads what it writes. If it is killed instead, they stay as they are.
func results[T any](run engine, dir string, code assembly.Code, into *T) (killedBy string, err error) {
	path := filepath.Join(dir, "program")
	if err := os.WriteFile(path, assembly.Executable(code), 0o700); err != nil {
		return "", err
	}
	out, err := os.Create(filepath.Join(dir, "results"))
	if err != nil {
		return "", err
	}
	defer out.Close()
	status, err := run(path, out)
	if err != nil || status.Signaled() {
		return unix.SignalName(status.Signal()), err
	}
	if binary.Read(io.NewSectionReader(out, 0, int64(binary.Size(into))), binary.LittleEndian, into) != nil {
		return "", fmt.Errorf("a test program exited with status %d and no results", status.ExitStatus())
	}
	return "", nil
}

const commits = "commits"

// outcome says what usually becomes of a program's transaction. One commit
// is enough to show that it can, unless there is a rival, who may just be late.
func (run engine) outcome(dir string, code assembly.Code, anyCommit bool) (string, error) {
	var texasrs [rounds]htm.TEXASR
	if signal, err := results(run, dir, code, &texasrs); signal != "" || err != nil {
		return signal, err
	}
	counts, usual := map[string]int{}, ""
	for _, texasr := range texasrs {
		word := commits
		if texasr.Failed() {
			word = texasr.Reason().String()
		}
		if counts[word]++; counts[word] > counts[usual] {
			usual = word
		}
	}
	if anyCommit && counts[commits] > 0 {
		return commits, nil
	}
	return usual, nil
}

func (run engine) answer(dir string, q question) (answer string, err error) {
	if q.most == 0 {
		return run.outcome(dir, q.program(0), false)
	}
	largest := sort.Search(q.most, func(below int) bool {
		outcome, runErr := run.outcome(dir, q.program(below+1), true)
		err = errors.Join(err, runErr)
		return outcome != commits
	})
	if largest == q.most {
		return fmt.Sprint(largest, " or more"), err
	}
	return fmt.Sprint(largest), err
}

// Write makes the measurements and prints them.
func Write(w io.Writer) error {
	dir, err := os.MkdirTemp("", "tmrun-selftest-")
	if err != nil {
		return fmt.Errorf("%w; set TMPDIR to a writable directory", err)
	}
	defer os.RemoveAll(dir)

	support, differences := htm.Probe(), 0
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "\tEmulated\tThis machine")
	for _, q := range questions() {
		assumed, err := engine(emulated).answer(dir, q)
		measured := "-"
		if err == nil && support.Commits() {
			if measured, err = engine(native).answer(dir, q); measured != assumed {
				measured += "  (differs)"
				differences++
			}
		}
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", q.text, assumed, measured)
	}
	for _, s := range shapes() {
		assumed, err := engine(emulated).observe(dir, s)
		measured := "-"
		if err == nil && runtime.GOARCH == "ppc64le" {
			// The emulator means to be harsher than any one machine.
			if measured, err = engine(native).observe(dir, s); measured != assumed && measured != never {
				measured += "  (differs)"
				differences++
			}
		}
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", s.text, assumed, measured)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	switch {
	case !support.Commits() && differences == 0:
		_, err = fmt.Fprintf(w, "\nHardware transactions are %v here, so only the emulator's were measured.\n", support)
	case differences == 0:
		_, err = fmt.Fprintln(w, "\nThis machine agrees with the emulator.")
	default:
		_, err = fmt.Fprintf(w, "\nAnswers that differ: %d. Please report them, with this machine's /proc/cpuinfo.\n", differences)
	}
	return err
}
