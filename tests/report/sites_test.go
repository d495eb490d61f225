package report

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

const helpers = "testdata/helpers.c"

// entered returns how often a site's block ran, in a transaction or not.
func (s site) entered() int { return s.Commits["htm"] - s.EmptyCommits + s.Fallbacks }

func wantOwnFallbacks(t *testing.T, r report, run testenv.Result) {
	t.Helper()
	if !strings.HasPrefix(run.Stdout, fmt.Sprint(r.Fallbacks, " fallbacks")) {
		t.Errorf("the report has %d fallbacks, and the program %s", r.Fallbacks, run.Stdout)
	}
}

func TestEachAtomicBlockHasARow(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for _, flags := range [][]string{{"-O2"}, {"-O0"}, {"-O2", "-g0", "-s", "-DSTRIPPED"}} {
		file, run := record(t, testenv.BuildC(t, helpers, flags...), "helpers")
		r := readBack(t, file)
		wantOwnFallbacks(t, r, run)
		for _, s := range r.Sites {
			if len(r.Sites) != 3 || s.entered() != 180 {
				t.Errorf("%s: one of %d sites is %#v", flags, len(r.Sites), s)
			}
		}
		if len(flags) == 1 {
			r.site(t, lineOf(t, helpers, "// small"))
			r.site(t, lineOf(t, helpers, "// reader"))
			if s := r.site(t, lineOf(t, helpers, "// large")); s.Fallbacks != 180 {
				t.Errorf("%s: %#v", flags, s)
			}
		}
	}
	file, run := record(t, "--cpu", "power10", testenv.BuildC(t, helpers, "-O2"), "helpers")
	r := readBack(t, file)
	if wantOwnFallbacks(t, r, run); len(r.Sites) != 3 || r.site(t, lineOf(t, helpers, "// reader")).Fallbacks != 180 {
		t.Errorf("where nothing commits: %#v", r.Sites)
	}
	got := tmrun(t, "explore", "--runs", "4", testenv.BuildC(t, helpers, "-O2"), "helpers")
	if want := "Never committed in hardware:\n  large (" + lineOf(t, helpers, "// large") + ")\n"; !strings.HasSuffix(got.Stderr, want) {
		t.Errorf("explore said %s", got.Stderr)
	}
}

func TestTheUserNamesAHelper(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program := testenv.BuildC(t, helpers, "-O2")
	fits, overflows := lineOf(t, helpers, "// fits"), lineOf(t, helpers, "// overflows")
	file, _ := record(t, program, "callbacks")
	if r := readBack(t, file); len(r.Sites) != 1 {
		t.Errorf("unasked, the sites are %v", r.Sites)
	}
	r := decode[report](t, tmrun(t, "report", "--helper", "atomically()", "--format", "json", file).Stdout)
	if r.site(t, fits).Commits["htm"] != 60 || r.site(t, overflows).Fallbacks != 60 {
		t.Errorf("%#v", r.Sites)
	}
	wantAll(t, tmrun(t, "--report", "--helper", "atomically,atomicaly", program, "callbacks").Stderr, fits, overflows, `"atomicaly" changed nothing`)
	wantAll(t, tmrun(t, "explore", "--runs", "2", "--helper", "atomically", program, "callbacks").Stderr, "hardware:\n  callbacks ("+overflows)
	if got := testenv.Tmrun(t, "--helper", "atomically", program); got.ExitCode != 125 {
		t.Errorf("with nothing recorded: %v", got)
	}
}

func TestCoverageCountersAreNoLocks(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for _, update := range []string{"atomic", "single"} {
		file := filepath.Join(t.TempDir(), "trace")
		program := testenv.BuildC(t, helpers, "-O2", "--coverage", "-fprofile-update="+update)
		cmd := exec.Command(testenv.Command(t, "tmrun"), "--seed", "1", "--trace", file, program, "helpers")
		cmd.Env = append(os.Environ(), "GCOV_PREFIX="+t.TempDir())
		run := testenv.RunCmd(t, cmd)
		wantOwnFallbacks(t, readBack(t, file), run)
	}
}

func TestAFallbackNeedNotLock(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for _, operation := range []string{"unlocked", "insistent"} {
		file, run := record(t, "--inject", "conflict=0.3", testenv.BuildC(t, helpers, "-O2"), operation)
		r := readBack(t, file)
		if wantOwnFallbacks(t, r, run); total(r.Hardware.Aborts) == 0 || r.Sites[0].Retries+r.Fallbacks != total(r.Hardware.Aborts) {
			t.Errorf("%s: %#v", operation, r.Sites)
		}
	}
}

func TestConflictsAreJudgedAfterALongCalm(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	file, _ := record(t, testenv.BuildC(t, helpers, "-O2"), "calm")
	sharing := map[string]int{}
	for _, c := range readBack(t, file).Conflicts {
		sharing[c.Sharing] += c.Count
	}
	if sharing["false"] == 0 || sharing["true"] != 0 || sharing["unknown"] == 0 || sharing["unknown"] > 3 {
		t.Errorf("only the attempts that had begun by the first conflict should be unknown: %v", sharing)
	}
}

func TestRollbackOnlyIsCountedApart(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program := testenv.BuildC(t, helpers, "-O2")
	for inject, want := range map[string]struct{ commits, suspensions, suspendedAborts int }{
		"rot:signal=0":     {60, 60, 0},
		"plain:signal":     {60, 60, 0},
		"rot:signal":       {0, -1, 0},
		"suspended:signal": {0, 60, 60},
	} {
		stats := filepath.Join(t.TempDir(), "stats.json")
		file, run := record(t, "--stats", stats, "--inject", inject, program, "rot")
		r := readBack(t, file)
		h, s := r.Hardware, r.site(t, lineOf(t, helpers, "// plain"))
		wantAll(t, run.Stdout, fmt.Sprintf("%d fallbacks, 0 plain, %d ROT", r.Fallbacks, h.RollbackOnly.Commits))
		if h.Begins != 120 || h.Commits != want.commits || h.RollbackOnly.Begins != 60 || h.SuspendedAborts != want.suspendedAborts ||
			want.suspensions >= 0 && h.Suspensions != want.suspensions || len(r.Sites) != 1 || s.Retries != 0 {
			t.Errorf("%s: %+v in %#v", inject, h, r.Sites)
		}
		if written := decode[counts](t, readFile(t, stats)); !reflect.DeepEqual(written, r.counts) || !reflect.DeepEqual(readBack(t, stats).counts, written) {
			t.Errorf("%s: the trace has %+v, and --stats %+v", inject, r.counts, written)
		}
	}
	wantAll(t, tmrun(t, "explore", "--runs", "2", "--inject", "plain:signal=0.5", program, "rot").Stderr,
		"Committed only as a rollback-only transaction:\n  rot (", "Never aborted while suspended:\n  rot (")
}

func TestCulprits(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const source = "testdata/culprits.c"
	lazy, bound := []string{"-Wl,-z,lazy"}, []string{"-Wl,-z,now"}
	for _, c := range []struct {
		flags         []string
		body, culprit string
	}{
		{lazy, "binding", "lazy-binder"}, {bound, "binding", ""}, {lazy, "overflow", ""},
		{bound, "allocation", "allocator"}, {bound, "call", ""},
		{lazy, "assertion", "failed-check"}, {bound, "assertion", "failed-check"},
	} {
		file, _ := record(t, testenv.BuildC(t, source, c.flags...), c.body)
		want := map[string]int{c.culprit: 5}
		if delete(want, ""); !maps.Equal(readBack(t, file).Sites[0].Culprits, want) {
			t.Errorf("%v: %#v", c, readBack(t, file).Sites)
		}
	}

	sanitized := testenv.BuildC(t, source, "-fsanitize=address", "-Wl,-z,now")
	for body, want := range map[string]string{"overrun": "bad 1-byte store", "copy": "memset", "call": ""} {
		got := tmrun(t, sanitized, body).Stderr
		if want == "" && got != "" || want != "" && strings.Count(got, "inside a transaction") != 1 {
			t.Errorf("%s: %s", body, got)
		} else if want != "" {
			wantAll(t, got, want, lineOf(t, source, "// "+body))
		}
	}
}

func TestGeneratedCodeIsNamed(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program := testenv.BuildC(t, "testdata/generated.c")
	for _, c := range []struct {
		args []string
		want map[string]int
	}{{nil, map[string]int{"first": 10, "second": 20}}, {[]string{"late"}, map[string]int{"void Late.method(int)": 30}}} {
		file := filepath.Join(t.TempDir(), "trace") // with no seed, which would fix the map's name
		tmrun(t, append([]string{"--trace", file, program}, c.args...)...)
		got := map[string]int{}
		for _, s := range readBack(t, file).Sites {
			got[s.Function] += s.entered()
		}
		if !maps.Equal(got, c.want) {
			t.Errorf("got %v, want %v", got, c.want)
		}
	}
}
