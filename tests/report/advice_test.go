package report

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

const adviceSource = "testdata/advice.c"

func run(t *testing.T, args ...string) report {
	t.Helper()
	file, _ := record(t, args...)
	return readBack(t, file)
}

// given returns the advice that has some text, which must not be given twice.
func (r report) given(t *testing.T, text string) string {
	t.Helper()
	found := slices.DeleteFunc(slices.Clone(r.Advice), func(advice string) bool { return !strings.Contains(advice, text) })
	if len(found) > 1 {
		t.Errorf("%q is said more than once: %q", text, found)
	}
	return strings.Join(found, "\n")
}

// follow checks that a program gets some advice, and that taking it at least halves the aborts.
func follow(t *testing.T, before, after report, advice string) {
	t.Helper()
	if before.given(t, advice) == "" {
		t.Fatalf("no %q in %q", advice, before.Advice)
	}
	was, is := total(before.Hardware.Aborts)+total(before.Software.Aborts), total(after.Hardware.Aborts)+total(after.Software.Aborts)
	if 2*is > was {
		t.Errorf("%q took the aborts from %d to %d", advice, was, is)
	}
}

func TestAdviceInC(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	before, after := testenv.BuildC(t, adviceSource, "-Wl,-z,lazy"), testenv.BuildC(t, adviceSource, "-DFOLLOWED", "-Wl,-z,now")
	allocated := "(allocated at " + lineOf(t, adviceSource, "// accounts") + ")"
	type key struct{ program, name string }
	known := map[key]report{}
	run := func(t *testing.T, program, name string) report {
		if _, ok := known[key{program, name}]; !ok {
			known[key{program, name}] = run(t, program, name)
		}
		return known[key{program, name}]
	}
	for _, c := range []struct{ name, advice, lookAlike, mustNot string }{
		{"fields", "Pad stats.hits and stats.misses apart, with _Alignas(128):", "list", "Pad "},
		{"keys", "Pad pair.key and pair.value apart", "list", "Pad "},
		{"variables", "apart, with _Alignas(128) on each", "fields", "on each"},
		{"elements", "Pad each element of counts to 128 bytes", "crowded", "Pad "},
		{"crowded", "Give each thread a range of cells that", "elements", "a range"},
		{"objects", "Give each struct account " + allocated + " cache lines of its own", "shared", "of its own"},
		{"unrelated", "Give each block " + allocated, "unrelated", "scratch"},
		{"shared", "Use counts[].n later in the transaction, or split it between threads", "elements", "really share"},
		{"polled", "Use counts[].n less often at advice.c:", "falling", "less often"},
		{"library", "out of the transaction: threads collide in the C library's state", "shared", "library"},
		{"suspended", "stores while suspended off the cache line of one.data", "suspended_apart", "suspended"},
		{"system_call", "out of the transaction in system_call (advice.c:", "rare_call", "Move "},
		{"overflow", "it never fits, since it touches more than 64 cache lines", "rollback_only", "fit"},
		{"sometimes", "Pack the data of sometimes", "overflow", "Pack "},
		{"stubborn", "Stop retrying stubborn", "single_attempt", "retry"},
		{"stubborn", "when _TEXASRU_FAILURE_PERSISTENT", "hasty", "Stop retrying"},
		{"hasty", "Wait for the fallback lock to be free", "patient", "Wait for"},
		{"refusing", "Leave the hardware out of refusing", "choosing", "Leave"},
		{"flushing", "transactions forbid what it does", "system_call", "forbid"},
		{"allocating", "Move the call of the allocator at advice.c:", "system_call", "allocator"},
		{"lazy", "Link with -Wl,-z,now", "overflow", "-z,now"},
		{"overflow", "Split overflow", "lazy", "Split"},
		{"shared", "really share it", "too_big", "really share"},
		{"asserting", "Mend the check that fails in asserting", "system_call", "Mend the check"},
		{"nesting", "Begin only the outermost transaction", "overflow", "outermost"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := run(t, before, c.name)
			follow(t, got, run(t, after, c.name), c.advice)
			wantAll(t, got.given(t, c.advice), " See advice.c:")
			if wrong := run(t, before, c.lookAlike).given(t, c.mustNot); wrong != "" {
				t.Errorf("%s gets %q", c.lookAlike, wrong)
			}
		})
	}

	t.Run("what each side goes on to do", func(t *testing.T) {
		for name, variable := range map[string]string{"list": "].next", "found": "].next", "twice": "total.n"} {
			r := run(t, before, name)
			if c := r.Conflicts[0]; c.Sharing != "true" || !strings.HasSuffix(c.Own.Variable, variable) || strings.HasPrefix(r.Advice[0], "Pad") {
				t.Errorf("%s: %+v, %q", name, c, r.Advice)
			}
		}
	})
	t.Run("ranking", func(t *testing.T) {
		advice := run(t, before, "hasty").Advice
		if len(advice) != 3 {
			t.Fatalf("%q", advice)
		}
		for i, want := range []string{"Wait for", "Move ", "have read lock.s.held"} {
			wantAll(t, advice[i], want)
		}
	})
}

func TestAdviceInGo(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const source = "testdata/advice/main.go"
	program := testenv.BuildGo(t, "ppc64le", "./testdata/advice")
	follow(t, run(t, program, "fields"), run(t, program, "fields", "followed"),
		"Pad main.stats.hits and main.stats.misses (allocated at "+lineOf(t, source, "// stats")+") apart, with a field _ [128]byte between them")
	for name, want := range map[string]string{
		"shared":  "Use main.account.balance (allocated at " + lineOf(t, source, "// account") + ") later in the transaction, or split it between goroutines",
		"literal": "Use *main.total later",
	} {
		if r := run(t, program, name); r.given(t, want) == "" || r.given(t, "Pad ") != "" {
			t.Errorf("%s: %q", name, r.Advice)
		}
	}
	native := filepath.Join(t.TempDir(), "trace")
	tmrun(t, "--trace", native, "--method", "ml_wt", testenv.BuildGo(t, "", "./testdata/advice"), "overtaken")
	for _, r := range []report{run(t, "--method", "ml_wt", program, "overtaken"), readBack(t, native)} {
		if len(r.Conflicts) == 0 || r.Conflicts[0].Own.Variable != "main.account.balance" {
			t.Errorf("in software: %+v", r.Conflicts)
		}
	}
	r := run(t, program, "allocating")
	follow(t, r, run(t, program, "allocating", "followed"), "Move the allocation at main.go:")
	for _, c := range r.Conflicts {
		if strings.HasPrefix(c.Own.Variable, "runtime.") || strings.HasPrefix(c.Other.Variable, "runtime.") {
			t.Errorf("%+v", c)
		}
	}
	if r.given(t, "really share")+r.given(t, "Pad ")+r.given(t, "Pack ") != "" {
		t.Errorf("%q", r.Advice)
	}
}

func TestAdviceInSoftware(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program := testenv.BuildC(t, "testdata/software.c", "-fgnu-tm")
	under := func(command string) report {
		words := strings.Fields(command)
		return run(t, append([]string{"--libitm", "powertm", "--method", words[0], program}, words[1:]...)...)
	}
	cases := []struct{ before, advice, after string }{
		{"gl_wt apart", "under gl_wt, any write restarts", "ml_wt apart"},
		{"ml_wt neighbours", "Keep what other threads write out of neighbours", "ml_wt neighbours followed"},
		{"ml_wt irrevocable", "Move the irrevocable work", "ml_wt irrevocable followed"},
	}
	for _, c := range cases {
		before := under(c.before)
		follow(t, before, under(c.after), c.advice)
		if len(before.Advice) != 1 { // each is the others' look-alike
			t.Errorf("%s: %q", c.before, before.Advice)
		}
	}
	if r := under("serialirr_onwrite apart"); r.Software.Aborts["needs-serial"] == 0 || len(r.Advice) != 0 {
		t.Errorf("with no irrevocable work: %v, %q", r.Software.Aborts, r.Advice)
	}
}
