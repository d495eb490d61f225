package transactions

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// TestFacility runs the programs that check themselves. The seeds vary the
// interleaving, and keep the host's load from causing a context switch.
func TestFacility(t *testing.T) {
	for _, name := range []string{"registers", "footprint", "causes", "signals"} {
		for link, flags := range map[string][]string{"static": {"-static"}, "dynamic": nil} {
			t.Run(name+"/"+link, func(t *testing.T) {
				t.Parallel()
				source := "testdata/" + name + ".c"
				program := testenv.BuildC(t, source, flags...)
				for seed := range 3 {
					testenv.RunChecks(t, source, testenv.Command(t, "tmrun"), "--engine", "emulate", "--seed", fmt.Sprint(seed), program)
				}
			})
		}
	}
}

func TestModels(t *testing.T) {
	t.Parallel()
	program := testenv.BuildC(t, "testdata/model.c")
	for model, want := range map[string]string{
		"power8":           "HTM=1 NO_SUSPEND=0\nplain: commits\nsuspending: commits\n",
		"power9":           "HTM=1 NO_SUSPEND=0\nplain: commits\nsuspending: commits\n",
		"power9-nosuspend": "HTM=0 NO_SUSPEND=1\nplain: commits\nsuspending: 01010000\n",
		"power10":          "HTM=1 NO_SUSPEND=0\nplain: 01010000\nsuspending: 01010000\n",
		"nohtm":            "HTM=0 NO_SUSPEND=0\nplain: SIGILL\n",
	} {
		if got := testenv.Tmrun(t, "--cpu", model, program); got.Stdout != want || got.ExitCode != 0 {
			t.Errorf("--cpu %s: %v\nwant:\n%s", model, got, want)
		}
	}
}

func TestCPlusPlus(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for _, link := range []string{"-static", "-pie"} {
		got := testenv.Tmrun(t, testenv.BuildC(t, "testdata/cplusplus.cc", "-fnon-call-exceptions", link))
		if want := "300 300 300 300 300 300 300 300 caught 2.5\n"; got.Stdout != want || got.ExitCode != 0 {
			t.Errorf("%s: %v\nwant %q", link, got, want)
		}
	}
}

func TestWhatHardwareNeedNotAgreeOn(t *testing.T) {
	t.Parallel()
	program := testenv.BuildC(t, "testdata/hardware.c", "-static")
	run := func(flags ...string) testenv.Result {
		cmd := exec.Command(testenv.Command(t, "tmrun"), append(flags, program)...)
		cmd.Dir = t.TempDir()
		return testenv.RunCmd(t, cmd)
	}
	for model, want := range map[string]string{
		"power8":           "new page: commits\nagain: commits\ntouched: commits\n56 lines: commits\nwinner: second\n",
		"power9-nosuspend": "new page: fails for good\nagain: fails for good\ntouched: commits\n56 lines: commits\n",
	} {
		if got := run("--seed", "1", "--cpu", model); !strings.Contains(got.Stdout, want) {
			t.Errorf("--cpu %s: %v\nwant:\n%s", model, got, want)
		}
	}
	missing := []string{"new page: commits", "new page: fails\nagain: commits", "56 lines: commits", "56 lines: overflows", "winner: first", "winner: second"}
	for seed := 0; seed < 100 && len(missing) > 0; seed++ {
		got := run("--seed", fmt.Sprint(seed), "--rough")
		missing = slices.DeleteFunc(missing, func(outcome string) bool { return strings.Contains(got.Stdout, outcome) })
	}
	if len(missing) > 0 {
		t.Errorf("no rough run gave %q", missing)
	}
}

func TestALivelockSaysThatItIsInATransaction(t *testing.T) {
	t.Parallel()
	got := testenv.Tmrun(t, "--max-instructions", "1e7", testenv.BuildC(t, "testdata/endless.c"))
	if !strings.Contains(got.Stderr, "is running in a transaction") {
		t.Error(got)
	}
}
