package tmrun_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// TestOnAPOWERHost runs a ppc64le tmrun, with the emulator as its machine.
func TestOnAPOWERHost(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	inner := testenv.BuildGo(t, "ppc64le", testenv.Module+"/cmd/tmrun")
	for cpu, want := range map[string]string{
		"power8":           `usable.*\nEngine: +native`,
		"power9":           `usable.*\nEngine: +native`,
		"power9-nosuspend": `no-suspend.*\nEngine: +emulate`,
		"power10":          `synthetic.*\nEngine: +emulate`,
		"nohtm":            `absent.*\n(  .*\n)*Engine: +emulate`,
	} {
		if result := testenv.Tmrun(t, "--cpu", cpu, inner, "info"); !regexp.MustCompile(want).MatchString(result.Stdout) {
			t.Errorf("on %s: %v", cpu, result)
		}
	}

	stats := t.TempDir() + "/stats.json"
	result := testenv.Tmrun(t, "--cpu", "power8", inner, "--stats", stats, inner, "explain", "0xd8")
	written, _ := os.ReadFile(stats)
	if !strings.Contains(result.Stdout, "syscall") || !strings.Contains(string(written), `"engine": "native"`) {
		t.Errorf("%v\nstatistics: %s", result, written)
	}
}
