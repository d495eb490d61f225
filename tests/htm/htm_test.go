// Package htm_test runs packages asm and htm, and the examples, on each of the
// emulator's processors.
package htm_test

import (
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func succeed(t *testing.T, result testenv.Result) testenv.Result {
	t.Helper()
	if result.ExitCode != 0 {
		t.Fatal(result)
	}
	return result
}

func emulate(t *testing.T, flags string, argv ...string) testenv.Result {
	t.Helper()
	return testenv.Tmrun(t, append(strings.Fields("--engine emulate "+flags), argv...)...)
}

func TestUnitTestsOnEachProcessor(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	asm := testenv.BuildGoTest(t, "ppc64le", testenv.Module+"/asm")
	htm := testenv.BuildGoTest(t, "ppc64le", testenv.Module+"/htm")
	// The tests that do not ask for any transaction to commit.
	const portable = "TestRun|TestLockExcludes|TestReaders|TestTryLock|TestUnlockOnAnother|TestHand|TestCond|Example"
	for _, test := range []struct{ flags, program, tests string }{
		{"--cpu power8", asm, "."},
		{"--cpu power8", htm, "."},
		{"--cpu power9-nosuspend", htm, portable + "|TestSeparate|TestWhatAlwaysFails"},
		{"--cpu power10", htm, portable},
		{"--cpu nohtm", htm, portable}, // any TM instruction would raise SIGILL
		{"--cpus 1", htm, portable},
		{"--memory power --seed 1", htm, "."},
		{"--memory power --rough --seed 1", htm, portable},
		{"--inject any=0.3", htm, portable},
		{"--inject conflict=1", htm, portable},
	} {
		t.Run(test.flags, func(t *testing.T) {
			result := succeed(t, emulate(t, test.flags, test.program, "-test.v", "-test.run", test.tests))
			if strings.Contains(result.Stdout, "SKIP") || !strings.Contains(result.Stdout, "--- PASS") {
				t.Error(result)
			}
		})
	}
}

func TestIllegalInstructions(t *testing.T) {
	t.Parallel()
	program := testenv.BuildGo(t, "ppc64le", "./testdata/privileged")
	for function, cpu := range map[string]string{"Reclaim": "power8", "Recheckpoint": "power8", "End": "nohtm"} {
		result := emulate(t, "--cpu "+cpu, program, function)
		if !strings.Contains(result.Stderr, "SIGILL") || !strings.Contains(result.Stderr, "asm."+function) {
			t.Errorf("%s on %s: %v", function, cpu, result)
		}
	}
	succeed(t, emulate(t, "--cpu power8", program, "End"))
}

// A free lock looks elided, which is where a tend. could slip in.
func TestUnlockOfAFreeLock(t *testing.T) {
	t.Parallel()
	program := testenv.BuildGo(t, "ppc64le", "./testdata/unlock")
	for _, cpu := range []string{"power8", "nohtm"} {
		for _, lock := range []string{"Mutex", "writer", "reader"} {
			if result := emulate(t, "--cpu "+cpu, program, lock); !strings.Contains(result.Stderr, "nlock of unlocked") {
				t.Errorf("%s on %s: %v", lock, cpu, result)
			}
		}
	}
}

func TestSignalFindsTheRightGoroutine(t *testing.T) {
	t.Parallel()
	program := testenv.BuildGo(t, "ppc64le", "./testdata/signals")
	for _, how := range []string{
		"iterator", "system stack", "clock", "borrowed register", "fault in an iterator",
	} {
		if result := emulate(t, "--seed 1", program, how); result.Stdout != "survived\n" {
			t.Errorf("%s: %v", how, result)
		}
	}
}
