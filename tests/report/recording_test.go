package report

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/powertm/powertm/internal/testenv"
)

const sites = "testdata/sites.c"

func TestFalseSharingIsNamedAndCured(t *testing.T) {
	t.Parallel()
	file, run := record(t, "--report", testenv.BuildC(t, example))
	wantAll(t, run.Stderr, "false    write stats.", "Pad stats.hits and stats.misses apart, with _Alignas(128)",
		"stats.hits ("+lineOf(t, example, "stats.hits++;"), "stats.misses ("+lineOf(t, example, "stats.misses++;"))
	if table := tmrun(t, "report", file).Stdout; "\ntmrun: "+table != run.Stderr {
		t.Errorf("the trace gives\n%s\nbut the run said%s", table, run.Stderr)
	}
	// The counts depend on the compiler.
	numbers := regexp.MustCompile(`\s*\b[\d,]+(%| aborts| fallbacks?|\s)`)
	if manual := readFile(t, "../../docs/guides/reports.md"); !strings.Contains(numbers.ReplaceAllString(manual, "#"), numbers.ReplaceAllString(run.Stderr, "#")) {
		t.Errorf("docs/guides/reports.md should show%s", run.Stderr)
	}

	file, _ = record(t, testenv.BuildC(t, example, "-DPADDED"))
	if got := readBack(t, file); len(got.Conflicts)+len(got.Advice) != 0 || got.Hardware.Commits != 2000 {
		t.Errorf("after padding: %+v", got)
	}
}

func TestFallbacksEqualTheProgramsOwnCount(t *testing.T) {
	t.Parallel()
	for _, flags := range [][]string{{"-O2"}, {"-O0"}, {"-O2", "-static", "-g0"}} {
		program := testenv.BuildC(t, sites, flags...)
		for _, operation := range []string{"syscall", "stubborn", "late"} {
			file, run := record(t, "--inject", "any=0.3", program, operation)
			r := readBack(t, file)
			if got := fmt.Sprintf("%d aborts, %d fallbacks\n", total(r.Hardware.Aborts), r.Fallbacks); got != run.Stdout || r.Fallbacks == 0 {
				t.Errorf("%s %s: the report has %sand the program %s", flags, operation, got, run.Stdout)
			}
		}
	}
}

func TestRecordingChangesNothingAndCountsAgree(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{
		"C":     {"--inject", "any=0.1", testenv.BuildC(t, "../../examples/bank-c/bank.c")},
		"rough": {"--rough", "--inject", "conflict=0.05", testenv.BuildC(t, sites), "late"},
		"Go":    {testenv.BuildGo(t, "ppc64le", "../../examples/elision")},
	} {
		statsFile := filepath.Join(t.TempDir(), "stats.json")
		plain := tmrun(t, append([]string{"--seed", "1", "--stats", statsFile}, args...)...)
		stats := readFile(t, statsFile)
		file, recorded := record(t, append([]string{"--report", "--stats", statsFile}, args...)...)
		if recorded.Stdout != plain.Stdout || readFile(t, statsFile) != stats {
			t.Errorf("%s: alone\n%s%s\nrecorded\n%s%s", name, plain.Stdout, stats, recorded.Stdout, readFile(t, statsFile))
		}
		want := decode[counts](t, stats)
		if got := readBack(t, file); !reflect.DeepEqual(got.counts, want) || !got.Complete || len(want.Hardware.Aborts) == 0 {
			t.Errorf("%s: the trace has %+v, and --stats %+v", name, got.counts, want)
		}
		wantAll(t, strings.ReplaceAll(recorded.Stderr, ",", ""), fmt.Sprintf("tmrun: %d commits %d aborts", want.Hardware.Commits, total(want.Hardware.Aborts)))
	}
}

// What explore finds is then what --report explains.
func TestRecordingAloneLeavesASeededRunAsItWas(t *testing.T) {
	t.Parallel()
	args := []string{"--rough", "--inject", "any=0.2", testenv.BuildC(t, sites), "late"}
	_, recorded := record(t, args...)
	if plain := tmrun(t, append([]string{"--seed", "1"}, args...)...); plain.Stdout != recorded.Stdout {
		t.Errorf("alone %v, and recorded %v", plain, recorded)
	}
}

func TestASiteIsTheProgramsOwnCall(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	t.Run("glibc's elision", func(t *testing.T) {
		for _, flags := range [][]string{nil, {"-static"}} {
			file := filepath.Join(t.TempDir(), "trace")
			cmd := exec.Command(testenv.Command(t, "tmrun"), "--seed", "1", "--trace", file, testenv.BuildC(t, sites, flags...), "mutex")
			cmd.Env = append(os.Environ(), "GLIBC_TUNABLES=glibc.elision.enable=1")
			testenv.RunCmd(t, cmd)
			if s := readBack(t, file).site(t, lineOf(t, sites, "// mutex-site")); s.Commits["htm"] == 0 {
				t.Errorf("%s: %#v", flags, s)
			}
		}
	})
	t.Run("C++", func(t *testing.T) {
		const source = "testdata/guard.cc"
		for _, level := range []string{"-O0", "-O2"} {
			file, _ := record(t, testenv.BuildC(t, source, level))
			r := readBack(t, file)
			r.site(t, lineOf(t, source, "// vector"))
			r.site(t, lineOf(t, source, "// node"))
			wantAll(t, strings.Join(r.Advice, "\n"), "Pad each element of counts (allocated at guard.cc:", "Pad Node.left and Node.right (allocated at guard.cc:", "with alignas(128)")
		}
	})
	t.Run("fork", func(t *testing.T) {
		file, _ := record(t, testenv.BuildC(t, sites), "fork")
		if s := readBack(t, file).site(t, lineOf(t, sites, "// fork-site")); s.Commits["htm"]+s.Fallbacks != 6 {
			t.Errorf("%#v", s)
		}
	})
	t.Run("libitm", func(t *testing.T) {
		const source = "testdata/atomic.c"
		program := testenv.BuildC(t, source, "-fgnu-tm")
		for _, libitm := range []string{"powertm", "gcc"} {
			file, _ := record(t, "--libitm", libitm, "--method", "htm", program)
			r := readBack(t, file)
			fits, big := r.site(t, lineOf(t, source, "// fits")), r.site(t, lineOf(t, source, "// too-big"))
			// GCC's runs its first transaction in software.
			if fits.Commits["htm"] == 0 || fits.Commits["htm"]+fits.Fallbacks != 20 || big.Commits["htm"] != 0 || big.Fallbacks < 19 || big.Fallbacks > 20 {
				t.Errorf("%s: %#v and %#v", libitm, fits, big)
			}
			file, _ = record(t, "--libitm", libitm, "--method", "htm", program, "threads")
			wantAll(t, strings.Join(readBack(t, file).Advice, "\n"), "abort those still in it, through the runtime's own state")
		}
	})
	t.Run("Go", func(t *testing.T) {
		const source = "testdata/elided/main.go"
		file, _ := record(t, testenv.BuildGo(t, "ppc64le", "./testdata/elided"))
		r := readBack(t, file)
		for name, want := range map[string][2]int{"mutex": {10, 0}, "run": {0, 10}, "atomically": {0, 1}} {
			if s := r.site(t, lineOf(t, source, "// "+name)); s.Commits["htm"] != want[0] || s.Fallbacks != want[1] {
				t.Errorf("%s: %#v", name, s)
			}
		}
		if len(r.Sites) != 4 || !slices.ContainsFunc(r.Sites, func(s site) bool { return strings.HasSuffix(s.Function, "htm.Probe") }) {
			t.Errorf("the sites are %v", r.Sites)
		}
		wantAll(t, strings.Join(r.Advice, "\n"), "more than 64 cache lines", lineOf(t, source, "// set"))
	})
}

func TestAKilledRunLeavesATrace(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "trace.pcapng")
	cmd := exec.Command(testenv.Command(t, "tmrun"), "--trace", file, testenv.BuildC(t, sites), "hang")
	cmd.Env = append(os.Environ(), "TMPDIR="+t.TempDir()) // it cannot clear up
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if testenv.Tmrun(t, "report", file).ExitCode == 0 {
			break
		}
	}
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
	got := tmrun(t, "report", file)
	wantAll(t, got.Stdout, "hang (sites.c:", "The trace ends early")
	wantAll(t, got.Stderr, "killed")
}
