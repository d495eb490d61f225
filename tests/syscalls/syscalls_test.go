package syscalls_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// TestSyscalls runs each program in testdata on the host's Linux, which shows
// that its checks are right, and on the emulator.
func TestSyscalls(t *testing.T) {
	sources, err := filepath.Glob("testdata/*/*.c")
	if err != nil || len(sources) == 0 {
		t.Fatalf("no programs: %v", err)
	}
	for _, source := range sources {
		name := strings.TrimPrefix(source, "testdata/")
		t.Run(name+"/host", func(t *testing.T) {
			t.Parallel()
			testenv.RunChecks(t, source, testenv.Compile(t, testenv.Tool(t, "gcc", "gcc"), source, "-O0"))
		})
		t.Run(name+"/emulated", func(t *testing.T) {
			t.Parallel()
			testenv.RunChecks(t, source, testenv.Command(t, "tmrun"), "--engine", "emulate", testenv.BuildC(t, source, "-O0"))
		})
	}
}

// The first process has tmrun's own ID, which outlives it.
func TestAnOrphanCannotSignalTmrun(t *testing.T) {
	t.Parallel()
	program := testenv.BuildC(t, "testdata/orphan.c", "-O0")
	result := testenv.RunCmd(t, exec.Command(testenv.Command(t, "tmrun"), "--engine", "emulate", program))
	if result.Stdout != "gone\n" {
		t.Error(result)
	}
}

func TestTheLargestMachine(t *testing.T) {
	t.Parallel()
	const source = "testdata/processors.c"
	testenv.RunChecks(t, source, testenv.Command(t, "tmrun"), "--cpus", "192", testenv.BuildC(t, source, "-O0"))
}
