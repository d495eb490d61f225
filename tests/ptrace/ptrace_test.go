//go:build linux

// Package ptrace_test checks the emulated kernel's ptrace and core files, with
// the host's kernel and gdb as witnesses.
package ptrace_test

import (
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func expectOK(t *testing.T, result testenv.Result) {
	t.Helper()
	if result != (testenv.Result{Stdout: "ok\n"}) {
		t.Error(result)
	}
}

func TestProtocol(t *testing.T) {
	t.Run("host", func(t *testing.T) {
		expectOK(t, testenv.Run(t, testenv.Compile(t, testenv.Tool(t, "gcc", "gcc"), "testdata/protocol.c", "-Wl,-z,now")))
	})
	t.Run("emulated", func(t *testing.T) {
		program := testenv.BuildC(t, "testdata/protocol.c", "-static")
		for _, flags := range []string{"--cpus 1 --seed 1", "--cpus 2 --seed 2", "--seed 3", "--seed 4"} {
			expectOK(t, testenv.Tmrun(t, append(strings.Fields("--engine emulate "+flags), program)...))
		}
	})
}

func TestRequestsOnAPowerKernel(t *testing.T) {
	for _, source := range []string{"testdata/protocol.c", "testdata/registers.c"} {
		expectOK(t, testenv.Run(t, testenv.PowerKernel(t, testenv.BuildC(t, source, "-static"))...))
	}
}

func TestTEXASRThatWouldCrashLinux(t *testing.T) {
	result := testenv.Tmrun(t, "--engine", "emulate", testenv.BuildC(t, "testdata/registers.c", "-static"), "crash-the-kernel")
	if result.Signal != syscall.SIGKILL || strings.Count(result.Stderr, "Linux would have crashed") != 1 || !strings.Contains(result.Stderr, "failure summary") {
		t.Error(result)
	}
}

func TestRegisterSets(t *testing.T) {
	program := testenv.BuildC(t, "testdata/registers.c", "-static")
	for _, cpu := range []string{"power8", "nohtm"} {
		expectOK(t, testenv.Tmrun(t, "--engine", "emulate", "--cpu", cpu, "--seed", "1", program))
	}
}
