package report

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/pprof/profile"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/trace"
)

func at(function, file string, line uint32) *trace.Stack {
	return &trace.Stack{Frames: []trace.Frame{{Function: function, File: file, Line: line}}}
}

func convertSample(t *testing.T, options Options) string {
	t.Helper()
	in, err := os.Open("../../../trace/testdata/v1.pcapng")
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	var out strings.Builder
	all := NewCollection(options)
	if stopped, err := all.AddTrace(in); stopped != nil || err != nil || all.Write(&out) != nil {
		t.Fatal(stopped, err)
	}
	return out.String()
}

func TestTableOfTheSample(t *testing.T) {
	const want = `5 commits (5 in software), 3 aborts (1 injected), 1 fallback (emulated)
The recording dropped 17 events, so these counts are too low.

SITE                  COMMITS  ABORTS  FALLBACKS  LINES  WASTED
transfer (bank.c:42)        5       3          1      3     10%
  transaction-conflict 1, syscall 1, validate-commit 1
  1 suspension

CONFLICTS  SHARING  BETWEEN
        1  false    write hits (bank.c:7) and read misses (bank.c:9)

ADVICE
- Pad hits and misses apart, with _Alignas(128) on each: they share a cache
  line, but no data (1 abort).
    bank.c:7
    bank.c:9
`
	if got := convertSample(t, Options{Format: Text}); got != want {
		t.Errorf("got\n%s", got)
	}
}

// Fields may be added, but what testdata/v1.json has must stay.
func TestJSONKeepsVersion1(t *testing.T) {
	old, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	rest := convertSample(t, Options{Format: JSON})
	for line := range strings.Lines(string(old)) {
		var found bool
		if _, rest, found = strings.Cut(rest, strings.TrimRight(line, ",\n")); !found {
			t.Fatalf("%q is gone", line)
		}
	}
}

func TestTimelineStartsWhereItIsAsked(t *testing.T) {
	for from, want := range map[time.Duration]string{0: `"attempts":[[0,0,40,`, 45: `"attempts":[[0,50,60,`, time.Second: "no attempts to draw"} {
		if page := convertSample(t, Options{Format: HTML, From: from}); !strings.Contains(page, want) {
			t.Errorf("from %v: no %s", from, want)
		}
	}
}

func TestABusyReportFitsOneScreenAndIsSafe(t *testing.T) {
	var r Report
	for i := range uint32(40) {
		site := at("f\x1b[2J\u202e", "/src/\n.c", i+1)
		if i == 39 {
			site = at(strings.Repeat("名前::", 30), "long.cc", 1)
		}
		for _, reason := range htm.Reasons() {
			r.Record(&trace.Event{Kind: trace.Abort, Site: site, Cause: trace.HardwareCause(reason), Count: 1e6 + uint64(i)})
		}
		own := trace.Access{Variable: fmt.Sprint("v\a", i), At: site}
		r.Record(&trace.Event{Kind: trace.Conflict, Site: site, Collision: &trace.Collision{Own: own, Sharing: trace.TrueSharing}})
	}
	table := r.Table(OneScreen)
	if strings.ContainsAny(r.Table(Everything), "\x1b\a\u202e") || strings.Count(table, "\n") > 48 || !strings.Contains(table, "and 35 more") {
		t.Errorf("got\n%s", table)
	}
	for line := range strings.Lines(table) {
		if len(line) > width+1 && !strings.Contains(line, "名") {
			t.Errorf("too wide: %s", line)
		}
	}
}

func TestWhatGetsNoAdvice(t *testing.T) {
	syscall := trace.HardwareCause(htm.ReasonSyscall)
	for name, e := range map[string]trace.Event{
		"injected":  {Cause: syscall, Count: 5000, Injected: true},
		"rare":      {Cause: syscall, Count: 3},
		"asked for": {Cause: trace.Retry, Count: 5000},
	} {
		var r Report
		e.Kind = trace.Abort
		r.Record(&e)
		r.Record(&trace.Event{Kind: trace.Commit, Count: 1000})
		if got := r.advise(r.Sites(), nil); len(got) != 0 {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func TestProfileIsBoundedAndLosesNothing(t *testing.T) {
	const stacks = maxSamples + 100
	p := NewProfile(trace.Info{})
	for i := range uint32(stacks) {
		p.Record(&trace.Event{Kind: trace.Abort, Site: at("f", "f.c", i+1), Duration: 2})
	}
	p.Record(&trace.Event{Kind: trace.Commit})
	var data bytes.Buffer
	if err := p.Write(&data); err != nil {
		t.Fatal(err)
	}
	got, err := profile.Parse(&data)
	if err != nil {
		t.Fatal(err)
	}
	var sums [values]int64
	for _, s := range got.Sample {
		for i, n := range s.Value {
			sums[i] += n
		}
	}
	if sums != [values]int64{stacks, 2 * stacks, 0, 1} || len(got.Sample) > maxSamples+2 {
		t.Errorf("%v in %d samples", sums, len(got.Sample))
	}
}

func TestImportPathsAreLeftOut(t *testing.T) {
	for name, want := range map[string]string{
		"example.com/a/bank.(*T).Move":        "bank.(*T).Move",
		"main.F[example.com/a/b.T]":           "main.F[example.com/a/b.T]",
		"example.com/a.v[3].w":                "a.v[3].w",
		"node->next":                          "node->next",
		"example.com/a.(*T[example.com/b.U])": "a.(*T[example.com/b.U])",
	} {
		if got := withoutImportPath(name); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}
