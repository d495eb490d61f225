package explore

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// example builds one of examples/bugs, and returns the command that runs it.
func example(t *testing.T, name string, mended bool) string {
	t.Helper()
	source, macro, argument := "../../examples/bugs/"+name, "-UMENDED", ""
	if mended {
		macro, argument = "-DMENDED", " mended"
	}
	if !strings.Contains(name, ".") {
		return testenv.BuildGo(t, "ppc64le", source) + argument
	}
	return testenv.BuildC(t, source, "-static", macro)
}

func TestMissingBarriers(t *testing.T) {
	testenv.Slow(t)
	// What the finding says, in order.
	for name, parts := range map[string][]string{
		"missing-release.c":  {`stale load of slots\[\d\]`, `main \(missing-release.c:36\)`, `produce \(missing-release.c:24\)`, `release barrier .* store to tail`},
		"missing-acquire.cc": {`stale load of settings.port gave 0`, `missing-acquire.cc:42`, `missing-acquire.cc:30`, `acquire barrier .* load of ready`},
		"missing-sync.c":     {`(stale load of|store of \d to) (wants|yields)`, `work \(missing-sync.c:2\d\)`, `work \(missing-sync.c:2\d\)`, `full barrier`},
		"relaxed-fallback.c": {`(load of|to) balance`, `relaxed-fallback.c:24`, `relaxed-fallback.c:24`, `release barrier .* store to locked`},
		"plain-flag":         {`stale load of main.squares\[\d+\] gave 0`, `main.go:41`, `main.go:23`, `release barrier .* store to main.done`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			program := example(t, name, false)
			found := shell(t, patiently+"--runs 100 "+program)
			checkStory(t, name, found)
			finding := regexp.MustCompile(`(?s)` + strings.Join(parts, ".*")).FindString(found.Stderr)
			if finding == "" || !strings.Contains(found.Stderr, "It needs --memory power.") {
				t.Fatalf("no match for %q in %v", parts, found)
			}
			if got := shell(t, command(t, found, "tmrun")); got.ExitCode == 0 || !strings.Contains(got.Stderr, finding) {
				t.Errorf("the repeated run lacks %q: %v", finding, got)
			}
			if got := shell(t, strings.Replace(command(t, found, "tmgdb"), "tmgdb", "tmgdb --batch", 1)); !strings.Contains(got.Stdout+got.Stderr, finding) {
				t.Errorf("the debugged run lacks %q: %v", finding, got)
			}
			if got := shell(t, "tmrun explore --runs 10 --memory sequential "+program); got.ExitCode != 0 {
				t.Errorf("on sequential memory: %v", got)
			}
		})
		t.Run(name+"/mended", func(t *testing.T) {
			t.Parallel()
			got := shell(t, "tmrun explore --runs "+*mendedRuns+" "+example(t, name, true))
			if got.ExitCode != 0 || !strings.Contains(got.Stderr, "were reordered in") {
				t.Error(got)
			}
		})
	}
}

func TestTheManualsFinding(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../docs/guides/memory-model.md")
	if err != nil {
		t.Fatal(err)
	}
	program := example(t, "missing-release.c", false)
	got := strings.ReplaceAll(shell(t, patiently+program).Stderr, program, "./queue")
	if !strings.Contains(vague(string(manual)), vague(got)) {
		t.Errorf("the manual should show\n%s", got)
	}
}

func TestNoFalseAlarms(t *testing.T) {
	testenv.Slow(t)
	locks := testenv.BuildC(t, "testdata/locks.cc", "-static", "-std=c++20")
	const explore = "tmrun explore --memory power --runs "
	for name, line := range map[string]string{
		"locks":        explore + *libraryRuns + " " + locks,
		"elided locks": "GLIBC_TUNABLES=glibc.elision.enable=1 " + explore + *libraryRuns + " " + locks,
		"kernel":       explore + *mendedRuns + " " + testenv.BuildC(t, "testdata/kernel-order.c", "-static"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if got := shell(t, line); got.ExitCode != 0 || name == "elided locks" && !strings.Contains(got.Stderr, "emulated commits") {
				t.Error(got)
			}
		})
	}
}

func TestProcessesAndVectorsAreReorderedToo(t *testing.T) {
	t.Parallel()
	got := testenv.Tmrun(t, "explore", testenv.BuildC(t, "testdata/kernel-order.c"), "processes")
	if !regexp.MustCompile(`(?s)stale load of shared->wide.*release barrier .* shared->flag`).MatchString(got.Stderr) {
		t.Error(got)
	}
}

func TestTheDebuggerShowsWhatThreadsMaySee(t *testing.T) {
	t.Parallel()
	got := shell(t, "tmgdb --batch --seed 1 --memory power -ex 'break missing-release.c:25 if n == 3' -ex run -ex 'print slots[3]' "+
		testenv.BuildC(t, "../../examples/bugs/missing-release.c", "-O0"))
	if !strings.Contains(got.Stdout, "$1 = 4\n[Thread 1 may still see 0.]\n") {
		t.Error(got)
	}
}

func TestLitmusCommand(t *testing.T) {
	t.Parallel()
	bad := t.TempDir() + "/bad\x1b.litmus"
	if err := os.WriteFile(bad, []byte("PPC bad\n{}\nP0;\nfence;\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	got := testenv.Tmrun(t, "litmus", bad, "../../examples/litmus", "--runs", "1,000")
	if got.ExitCode != 125 || !strings.Contains(got.Stdout, "Observation MP Sometimes") || !strings.Contains(got.Stdout, "Observation SB+syncs Never 0 1000\n") ||
		!strings.Contains(got.Stderr, `.litmus:4: "fence" is not an instruction`) || strings.Contains(got.Stderr, "\x1b") {
		t.Error(got)
	}
}
