//go:build linux

// Package ptrace_test checks the emulated kernel's ptrace and core files, with
// the host's kernel and gdb as witnesses.
package ptrace_test

import (
	"strings"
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

func TestRegisterSets(t *testing.T) {
	program := testenv.BuildC(t, "testdata/registers.c", "-static")
	for _, cpu := range []string{"power8", "nohtm"} {
		expectOK(t, testenv.Tmrun(t, "--engine", "emulate", "--cpu", cpu, "--seed", "1", program))
	}
}
