package selftest

import (
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
)

// TestAnswers checks the emulator's column against the manual's. Under tmrun,
// "this machine" is the outer emulator, so the native engine is tested too.
func TestAnswers(t *testing.T) {
	var out strings.Builder
	if err := Write(&out); err != nil {
		t.Fatal(err)
	}
	manual, err := os.ReadFile("../../../docs/internals/conformance.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(out.String(), "\n")[1:][:len(questions())+len(shapes())]
	for i, row := range rows {
		last := strings.LastIndex(row, "   ")
		assumed, measured := row[:last], strings.TrimSpace(row[last:])
		if !strings.Contains(string(manual), assumed) {
			t.Errorf("the manual lacks the row %q", assumed)
		}
		if (measured != "-") != (htm.Probe().Commits() || i >= len(questions()) && runtime.GOARCH == "ppc64le") {
			t.Errorf("transactions are %v here, yet the row is %q", htm.Probe(), row)
		}
	}
	if cpuinfo, _ := os.ReadFile("/proc/cpuinfo"); strings.Contains(string(cpuinfo), "(emulated)") && !strings.Contains(out.String(), "agrees") {
		t.Errorf("the emulator disagrees with itself:\n%s", &out)
	}
}
