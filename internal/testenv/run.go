package testenv

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// watchdog turns a hang into a failure with output. It is no speed limit.
const watchdog = 5 * time.Minute

// A Result is what a program printed and how it ended.
type Result struct {
	Stdout, Stderr string
	ExitCode       int            // -1 if a signal killed the program
	Signal         syscall.Signal // 0 if it exited
}

func (r Result) String() string {
	end := fmt.Sprint("exit status ", r.ExitCode)
	if r.Signal != 0 {
		end = fmt.Sprint("signal: ", r.Signal)
	}
	return fmt.Sprintf("%s\nstdout:\n%s\nstderr:\n%s", end, r.Stdout, r.Stderr)
}

// Run runs a command line to its end.
func Run(t testing.TB, argv ...string) Result {
	t.Helper()
	return RunCmd(t, exec.Command(argv[0], argv[1:]...))
}

// Tmrun runs tmrun with the given arguments.
func Tmrun(t testing.TB, args ...string) Result {
	t.Helper()
	return RunCmd(t, exec.Command(Command(t, "tmrun"), args...))
}

// RunCmd runs cmd to its end, capturing its output.
func RunCmd(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	cmd.WaitDelay = 10 * time.Second
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	timer := time.AfterFunc(watchdog, func() { _ = cmd.Process.Kill() })
	err := cmd.Wait()
	if !timer.Stop() {
		t.Fatalf("%s hung\nstdout:\n%s\nstderr:\n%s", cmd, &stdout, &stderr)
	}
	if exit := (*exec.ExitError)(nil); err != nil && !errors.As(err, &exit) {
		t.Fatalf("%s: %v", cmd, err)
	}
	result := Result{Stdout: stdout.String(), Stderr: stderr.String(), ExitCode: cmd.ProcessState.ExitCode()}
	if status, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		result.Signal = status.Signal()
	}
	return result
}
