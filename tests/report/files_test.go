package report

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/trace"
)

const sample = "../../trace/testdata/v1.pcapng"

func TestRefusals(t *testing.T) {
	t.Parallel()
	whole, program := readFile(t, sample), testenv.BuildC(t, example)
	copied, out := writeFile(t, "copy.pcapng", whole), filepath.Join(t.TempDir(), "out")
	for want, args := range map[string][]string{
		"takes a trace":                       {"report"},
		"no such file":                        {"report", "missing.pcapng"},
		"has no traces":                       {"report", "."},
		"not a powertm trace: it is empty":    {"report", os.DevNull},
		"it is not a pcapng file; make one":   {"report", program},
		"ends early: the file was cut":        {"report", writeFile(t, "cut", whole[:50])},
		"is damaged at byte":                  {"report", writeFile(t, "damaged", whole[:500]+strings.Repeat("\xff", 500))},
		"use a newer powertm":                 {"report", writeFile(t, "newer", strings.ReplaceAll(whole, "TM\x01", "TM\x02"))},
		"use one of table, json, html, pprof": {"report", "--format", "xml", sample},
		"with its unit":                       {"report", "--from", "5", sample},
		"refusing to overwrite the trace":     {"report", "-o", copied, copied},
		"refusing to overwrite the program":   {"--trace", program, program},
		"this is not text":                    {"--profile", "-", program},
		"named twice":                         {"--profile", out, "--trace", out, program},
		"--trace: cannot write":               {"--trace", filepath.Join(out, "trace"), program},
		"no space left":                       {"--trace", "/dev/full", program},
	} {
		if got := testenv.Tmrun(t, args...); got.ExitCode != 125 || !strings.Contains(got.Stderr, want) || strings.Count(got.Stderr, "\n") > 2 {
			t.Errorf("tmrun %q: %v\nwant %q", args, got, want)
		}
	}
}

func TestACutTraceIsReportedAsFarAsItGoes(t *testing.T) {
	t.Parallel()
	whole := readFile(t, sample)
	cut := writeFile(t, "cut.pcapng", whole[:len(whole)-200])
	wantAll(t, tmrun(t, "report", cut).Stderr, "the trace ends early: the file was cut")
	if got := readBack(t, cut); got.Complete || got.Hardware.Begins != 2 {
		t.Errorf("%+v", got)
	}
}

func TestTenMillionEventsInBoundedMemory(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const events, limit = 10_000_000, 200 << 20
	// The page needs all that the table does, and the timeline too.
	cmd := exec.Command(testenv.Command(t, "tmrun"), "report", "--format", "html", "-")
	var page bytes.Buffer
	cmd.Stdout, cmd.Stderr = &page, &page
	pipe, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	w, err := trace.NewWriter(pipe, trace.Info{})
	if err != nil {
		t.Fatal(err)
	}
	// More sites, threads and addresses than any table holds.
	stacks := make([]trace.Stack, 100_000)
	for i := range stacks {
		stacks[i].Frames = []trace.Frame{{Function: "f", File: "f.c", Line: uint32(i + 1)}}
	}
	kinds := [...]trace.Kind{trace.Begin, trace.Conflict, trace.Abort, trace.Begin, trace.Abort, trace.Fallback, trace.Begin, trace.Commit, trace.Begin, trace.Commit}
	for i := range events {
		e := trace.Event{Kind: kinds[i%len(kinds)], Time: time.Unix(0, int64(i)), Thread: uint32(i / 1000), Site: &stacks[i/100]}
		if e.Kind == trace.Conflict {
			e.Collision = &trace.Collision{Own: trace.Access{Address: uint64(i), At: e.Site}}
		}
		w.Record(&e)
	}
	if err := w.Close(); err != nil {
		t.Error(err)
	}
	pipe.Close()
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v: %.1000s", err, &page)
	}
	wantAll(t, page.String(), "2,000,000 commits, 2,000,000 aborts, 1,000,000 fallbacks", "The timeline leaves out")
	peak := cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss << 10
	if t.Logf("%d MB, %v of CPU", peak>>20, cmd.ProcessState.UserTime()); peak > limit {
		t.Error("that is too much memory")
	}
}
