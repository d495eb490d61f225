package syscalls_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// TestFiles runs each program in testdata/files on the host's Linux, which shows
// that its checks are right, and on the emulator.
func TestFiles(t *testing.T) {
	sources, err := filepath.Glob("testdata/files/*.c")
	if err != nil || len(sources) == 0 {
		t.Fatalf("no programs: %v", err)
	}
	kernels := map[string]func(t *testing.T, source string) *exec.Cmd{
		"host": func(t *testing.T, source string) *exec.Cmd {
			return exec.Command(testenv.Compile(t, testenv.Tool(t, "gcc", "gcc"), source, "-O0"))
		},
		"emulated": func(t *testing.T, source string) *exec.Cmd {
			return exec.Command(testenv.Command(t, "tmrun"), "--engine", "emulate", testenv.BuildC(t, source, "-O0"))
		},
	}
	for _, source := range sources {
		for kernel, command := range kernels {
			t.Run(filepath.Base(source)+"/"+kernel, func(t *testing.T) {
				t.Parallel()
				cmd := command(t, source)
				cmd.Dir = t.TempDir()
				result := testenv.RunCmd(t, cmd)
				if result.ExitCode != 0 {
					t.Fatal(result)
				}
				for _, name := range requiredChecks(t, source) {
					if !strings.Contains(result.Stdout, "ok "+name+"\n") {
						t.Errorf("%s did not run: %s", name, result)
					}
				}
			})
		}
	}
}

var checkPattern = regexp.MustCompile(`(?m)^(#ifdef.*\n)?TEST\((\w+)\)`)

// requiredChecks returns the tests in a program that every architecture has.
func requiredChecks(t *testing.T, source string) (names []string) {
	text, err := os.ReadFile(source)
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range checkPattern.FindAllStringSubmatch(string(text), -1) {
		if match[1] == "" {
			names = append(names, match[2])
		}
	}
	return names
}
