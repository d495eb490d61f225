package events_test

import (
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/observe/drain"
	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/internal/wire/statfile"
	"github.com/powertm/powertm/trace"
)

// A subject is a runtime, and what it should say of the conflict in its ledger.
type subject struct {
	name, source      string
	native, emulated  func(*testing.T) string
	variable          string
	winner            func(*testing.T) uint32 // its line
	fallsBackToSerial bool
}

var subjects = []subject{{
	name: "go", source: goLedgerSource, variable: "*main.contested", fallsBackToSerial: true,
	native:   func(t *testing.T) string { return testenv.BuildGo(t, "", goLedger) },
	emulated: func(t *testing.T) string { return testenv.BuildGo(t, "ppc64le", goLedger) },
	winner:   func(t *testing.T) uint32 { return lineOf(t, goLedgerSource, "the winner's line") },
}, {
	name: "c", source: cLedgerSource, variable: "contested",
	native:   nativeC,
	emulated: func(t *testing.T) string { return testenv.BuildC(t, cLedgerSource, cFlags...) },
	winner:   func(t *testing.T) uint32 { return lineOf(t, cLedgerSource, "attempt(HOLD)") - 1 },
}}

func nativeC(t *testing.T) string {
	return testenv.Compile(t, testenv.Tool(t, "gcc", "gcc"), cLedgerSource, cFlags...)
}

func TestEveryAccountAgrees(t *testing.T) {
	testenv.Slow(t)
	for _, s := range subjects {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			native, emulated := s.native(t), s.emulated(t)
			for name, args := range map[string][]string{
				"ml_wt":             {"--method", "ml_wt", native, "500"},
				"gl_wt":             {"--method", "gl_wt", native, "500"},
				"serialirr_onwrite": {"--method", "serialirr_onwrite", native, "100"},
				"flood":             {"--method", "ml_wt", native, "60000"},
				"emulated":          {"--seed", "1", "--method", "ml_wt", emulated, "100"},
				"injected":          {"--seed", "2", "--inject", "any=0.5", emulated, "100"},
			} {
				t.Run(name, func(t *testing.T) {
					summary := recordAndCompare(t, args)
					if name == "ml_wt" || name == "emulated" {
						s.checkConflict(t, summary, name == "emulated")
					}
				})
			}
		})
	}
}

// recordAndCompare sets the trace beside the statistics, the report and the program's own counts.
func recordAndCompare(t *testing.T, args []string) *trace.Summary {
	tracePath, statsPath := filepath.Join(t.TempDir(), "t.pcapng"), filepath.Join(t.TempDir(), "stats.json")
	result := testenv.Tmrun(t, slices.Concat([]string{"--report", "--trace", tracePath, "--stats", statsPath}, args)...)
	if result.ExitCode != 0 {
		t.Fatal(result)
	}
	s := readTrace(t, tracePath)
	checkLedger(t, "the trace", ledgerOf(s), parseLedger(t, result.Stdout))
	checkBegins(t, s)
	want := readStats(t, statsPath)
	if got := totals(s); !maps.Equal(got, want) {
		t.Errorf("the trace has %v, and the statistics %v", got, want)
	}

	var all counts
	for _, site := range s.Sites() {
		all.commits, all.aborts = all.commits+site.Committed(), all.aborts+site.Aborted()
	}
	m := regexp.MustCompile(`(\d+) commits .*?(\d+) aborts`).FindStringSubmatch(strings.ReplaceAll(result.Stderr, ",", ""))
	if m == nil || m[1] != strconv.FormatUint(all.commits, 10) || m[2] != strconv.FormatUint(all.aborts, 10) {
		t.Errorf("the trace has %+v, and the report is\n%s", all, result.Stderr)
	}
	return s
}

// totals returns the commits by method and the aborts by cause.
func totals(s *trace.Summary) map[string]uint64 {
	sums := map[string]uint64{}
	for _, site := range s.Sites() {
		for method, n := range site.Commits {
			sums[method.String()] += n
		}
		for _, f := range site.Aborts {
			sums[f.Cause.String()] += f.Count
		}
	}
	return sums
}

// readStats returns the same as totals.
func readStats(t *testing.T, path string) map[string]uint64 {
	var stats launch.Stats
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &stats)
	}
	if err != nil {
		t.Fatal(err)
	}
	sums := stats.Software.Commits
	maps.Copy(sums, stats.Software.Aborts)
	for reason, n := range stats.Hardware.Aborts {
		sums[reason.String()] += n
	}
	if stats.Hardware.Commits > 0 {
		sums["htm"] = stats.Hardware.Commits
	}
	return sums
}

func (s subject) checkConflict(t *testing.T, summary *trace.Summary, seeded bool) {
	winner := s.winner(t)
	if seeded { // the emulator sees the store itself
		winner = lineOf(t, s.source, "the winner's line")
	}
	peek := siteOf(summary, "peek")
	if insist := siteOf(summary, "insist"); s.fallsBackToSerial && (insist.Fallbacks != 1 || insist.Commits[trace.SerialIrr] != 1) {
		t.Errorf("insist should fall back once, and has %+v", insist)
	}
	rows := summary.Contentions()
	if !slices.ContainsFunc(rows, func(c trace.Contention) bool {
		own, other := c.First.Own, c.First.Other
		return c.Site == peek.Frame && c.Cause == trace.LockedRead && own.Variable == s.variable && other.Variable == s.variable &&
			own.At.Top().Line == lineOf(t, s.source, "the loser's line") && other.At.Top().Line == winner
	}) {
		for _, c := range rows {
			t.Log(c.Site, c.Cause, c.First.Own.Variable, c.First.Own.At.Top(), c.First.Other.Variable, c.First.Other.At.Top())
		}
		t.Error("the conflict between peek and hold is not among these")
	}
}

// On a real POWER machine the runtimes report their hardware attempts themselves.
// Here the emulator plays that machine.
func TestRuntimesReportHardware(t *testing.T) {
	for _, s := range subjects {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			var summary trace.Summary
			cmd := exec.Command(testenv.Command(t, "tmrun"), "--seed", "3", "--inject", "any=0.3", s.emulated(t), "100")
			cmd.Env = append(os.Environ(), statfile.EnvDir+"="+dir)
			events, err := drain.Start(dir, false, &summary)
			if err != nil {
				t.Fatal(err)
			}
			result := testenv.RunCmd(t, cmd)
			events.Stop()
			checkLedger(t, "the drain", ledgerOf(&summary), parseLedger(t, result.Stdout))
			checkBegins(t, &summary)

			counted, err := statfile.Sum(dir)
			if err != nil {
				t.Fatal(err)
			}
			want := counted.Commits
			maps.Copy(want, counted.Aborts)
			want["htm"] = counted.HardwareCommits
			for failure, n := range counted.HardwareAborts {
				want[htm.TEXASR(failure).Reason().String()] += n
			}
			if got := totals(&summary); !maps.Equal(got, want) || got["htm"] == 0 || siteOf(&summary, "hold").Fallbacks == 0 {
				t.Errorf("the events add up to %v, and the statistics to %v; hold has %+v", got, want, siteOf(&summary, "hold"))
			}
		})
	}
}

func TestChildrenThatAreKilled(t *testing.T) {
	t.Parallel()
	program := testenv.Compile(t, testenv.Tool(t, "gcc", "gcc"), "testdata/family.c", cFlags...)
	path := filepath.Join(t.TempDir(), "t.pcapng")
	if result := testenv.Tmrun(t, "--libitm", "powertm", "--trace", path, "sh", "-c", `"$0"; "$0"; true`, program); result.ExitCode != 0 {
		t.Fatal(result)
	}
	s := readTrace(t, path)
	checkBegins(t, s)
	checkLedger(t, "the trace", ledgerOf(s), ledger{"count": {commits: 2 * 3}})
}
