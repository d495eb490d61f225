package explore

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

var (
	mendedRuns  = flag.String("runs", "60", "how many runs each mended example must pass")
	libraryRuns = flag.String("library-runs", "16", "how many the libraries' locks must")
)

// shell runs a command line as a user would paste it, in a fixed environment.
func shell(t *testing.T, line string) testenv.Result {
	t.Helper()
	cmd := exec.Command("bash", "-c", line)
	cmd.Env = []string{"PATH=" + filepath.Dir(testenv.Command(t, "tmrun")) + ":" + filepath.Dir(testenv.Command(t, "tmgdb")) + ":/usr/bin:/bin"}
	return testenv.RunCmd(t, cmd)
}

func command(t *testing.T, found testenv.Result, name string) string {
	t.Helper()
	match := regexp.MustCompile(`(?m)^  (` + name + ` .*)$`).FindStringSubmatch(found.Stderr)
	if found.ExitCode != 1 || found.Stdout != "" || match == nil {
		t.Fatalf("want a failure and a %s command, got %v", name, found)
	}
	return match[1]
}

func TestBugsThatQEMUHides(t *testing.T) {
	testenv.Slow(t)
	// What the report, the repeated run and the debugged run must all show.
	for name, symptom := range map[string]string{
		"unread-lock":       `the balance is \d+, and should be 150`,
		"suspended-effect":  `60 entries took \d+ tickets`,
		"unseen-reader":     `[1-9]\d* reads were torn`,
		"late-subscription": `SIGSEGV`,
		"endless-retry":     `has had \d+ transactions fail in a row, the last with 0x[0-9a-f]+ \(.*persistent`,
	} {
		source := "../../examples/bugs/" + name + ".c"
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			program := testenv.BuildC(t, source, "-static")
			for range 3 {
				if got := testenv.Run(t, append(testenv.QEMU(t), program)...); got.ExitCode != 0 {
					t.Fatalf("under QEMU: %v", got)
				}
			}
			found := shell(t, patiently+program)
			checkStory(t, name+".c", found)
			want := regexp.MustCompile(symptom).FindString(found.Stderr)
			if want == "" {
				t.Fatalf("no match for %s in %v", symptom, found)
			}
			if got := shell(t, command(t, found, "tmrun")); got.ExitCode == 0 || !strings.Contains(got.Stdout+got.Stderr, want) {
				t.Errorf("the repeated run lacks %q: %v", want, got)
			}
			if got := shell(t, strings.Replace(command(t, found, "tmgdb"), "tmgdb", "tmgdb --batch", 1)); !strings.Contains(got.Stdout+got.Stderr, want) {
				t.Errorf("the debugged run lacks %q: %v", want, got)
			}
		})
		t.Run(name+"/mended", func(t *testing.T) {
			t.Parallel()
			got := testenv.Tmrun(t, "explore", "--runs", *mendedRuns, testenv.BuildC(t, source, "-static", "-DMENDED"))
			if got.ExitCode != 0 || !strings.Contains(got.Stderr, *mendedRuns+" runs passed, with") {
				t.Error(got)
			}
		})
	}
}

// vague hides which run fails, and how. That depends on the compiler and the environment.
func vague(text string) string {
	return regexp.MustCompile(`(?s)Shrunk from .*?\n\nTo|--schedule \S+|\d+`).ReplaceAllString(text, "#")
}

func TestTheManualsTranscripts(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	manual, err := os.ReadFile("../../docs/guides/explore.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ name, flags, macro string }{{"unread-lock", "", "-UMENDED"}, {"mended", "--runs 20 ", "-DMENDED"}} {
		program := testenv.BuildC(t, "../../examples/bugs/unread-lock.c", c.macro)
		got := strings.ReplaceAll(shell(t, patiently+c.flags+program).Stderr, program, "./"+c.name)
		if want := "$ tmrun explore " + c.flags + "./" + c.name + "\n" + got; !strings.Contains(vague(string(manual)), vague(want)) {
			t.Errorf("the manual should show\n%s", want)
		}
	}
}

func TestUntestedPathsAreNamed(t *testing.T) {
	t.Parallel()
	got := testenv.Tmrun(t, "explore", "--runs", "24", "--inject", "conflict=0.5", testenv.BuildC(t, "testdata/paths.c"))
	const want = `Never committed in hardware:\n  logs \(paths.c:\d+\)\nNever fell back:\n  insists \(paths.c:\d+\)\n$`
	if got.ExitCode != 0 || !regexp.MustCompile(want).MatchString(got.Stderr) {
		t.Error(got)
	}
}

func TestFindingsDoNotDependOnTheNumberOfJobs(t *testing.T) {
	t.Parallel()
	program := testenv.BuildC(t, "../../examples/bugs/unread-lock.c")
	if one, many := testenv.Tmrun(t, "explore", "--jobs=1", "--shrink-time=0", program), testenv.Tmrun(t, "explore", "--jobs=7", "--shrink-time=0", program); one != many || one.ExitCode != 1 {
		t.Errorf("one job: %v\nseven: %v", one, many)
	}
}

func TestThreadsThatNeverMeetByChance(t *testing.T) {
	t.Parallel()
	got := testenv.Tmrun(t, "explore", testenv.BuildC(t, "testdata/lost-wakeup.c", "-static"))
	if got.ExitCode != 1 || !strings.Contains(got.Stderr, "deadlocked") || !strings.Contains(got.Stderr, "wait_late (lost-wakeup.c:") {
		t.Error(got)
	}
}

func TestDeadlock(t *testing.T) {
	t.Parallel()
	got := testenv.Tmrun(t, "explore", testenv.BuildC(t, "testdata/lock-order.c"))
	if got.ExitCode != 1 || !strings.Contains(got.Stderr, "deadlocked") || !strings.Contains(got.Stderr, "lock-order.c:") {
		t.Error(got)
	}
}

func TestCommandsCarryFlagsArgumentsAndInput(t *testing.T) {
	t.Parallel()
	program, input := testenv.BuildC(t, "testdata/echo.c"), filepath.Join(t.TempDir(), "the input")
	if err := os.WriteFile(input, []byte("typed\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	found := shell(t, "tmrun explore --cpus 3 --seed 40 "+program+` "it's" '$(x)' $'\e[2J' '' < '`+input+"'")
	if strings.Contains(found.Stderr, "\x1b") || !strings.Contains(found.Stderr, "--seed 40 ") {
		t.Errorf("%q has an escape, or lacks the seed", found.Stderr)
	}
	const want = "[it's][$(x)][\x1b[2J][] 3 typed\n"
	if got := shell(t, command(t, found, "tmrun")); got.Stdout != want {
		t.Errorf("got %v, want %q", got, want)
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"tmrun explore":                   "no program",
		"tmrun explore --runs 0 x":        "from 1 to",
		"tmrun explore --runs many x":     "from 1 to",
		"tmrun explore /bin/true":         "emulator",
		"tmrun explore ./no-such-program": "no such file",
	} {
		if got := shell(t, line); got.ExitCode < 125 || !strings.Contains(got.Stderr, want) {
			t.Errorf("%s: %v\nwant %q", line, got, want)
		}
	}
}
