package testenv

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

var checkPattern = regexp.MustCompile(`(?m)^(#ifdef.*\n)?TEST\((\w+)\)`)

// RunChecks runs, in an empty directory, a C program that checks itself with
// tests/check.h. Each TEST in its source must pass, unless it follows an #ifdef.
func RunChecks(t testing.TB, source string, argv ...string) {
	t.Helper()
	text, err := os.ReadFile(source)
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir = t.TempDir()
	result := RunCmd(t, cmd)
	if result.ExitCode != 0 {
		t.Fatalf("%s: %s", cmd, result)
	}
	for _, match := range checkPattern.FindAllStringSubmatch(string(text), -1) {
		if name := match[2]; match[1] == "" && !strings.Contains(result.Stdout, "ok "+name+"\n") {
			t.Errorf("%s did not run: %s", name, result)
		}
	}
}
