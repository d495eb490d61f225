// Package events_test checks the events of the two runtimes, and tmrun top,
// against programs that count their own transactions.
package events_test

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/trace"
)

const (
	goLedger       = testenv.Module + "/tests/events/testdata/ledger"
	goLedgerSource = "testdata/ledger/main.go"
	cLedgerSource  = "testdata/ledger.c"
)

var cFlags = []string{"-O2", "-g", "-fgnu-tm", "-pthread", "-Wno-clobbered"}

// A ledger holds the counts of each site, by the name of its function.
type ledger map[string]counts

type counts struct{ commits, aborts uint64 }

func parseLedger(t *testing.T, output string) ledger {
	t.Helper()
	l := ledger{}
	for line := range strings.Lines(output) {
		var name string
		var c counts
		if _, err := fmt.Sscan(line, &name, &c.commits, &c.aborts); err != nil {
			t.Fatalf("%v in %q", err, output)
		}
		if c != (counts{}) {
			l[name] = c
		}
	}
	if len(l) < 4 {
		t.Fatalf("the program printed %q", output)
	}
	return l
}

// ledgerOf leaves out aborts in hardware, which a program cannot count.
func ledgerOf(s *trace.Summary) ledger {
	l := ledger{}
	for _, site := range s.Sites() {
		c := l[site.Frame.Function]
		c.commits += site.Committed()
		for _, f := range site.Aborts {
			if _, hardware := f.Cause.Hardware(); !hardware {
				c.aborts += f.Count
			}
		}
		if !strings.HasPrefix(site.Frame.Function, testenv.Module) { // or it is the probe for hardware
			l[site.Frame.Function] = c
		}
	}
	return l
}

func checkLedger(t *testing.T, what string, got, want ledger) {
	t.Helper()
	if !maps.Equal(got, want) {
		t.Errorf("%s has %v, and the program counted %v", what, got, want)
	}
}

func readTrace(t *testing.T, path string) *trace.Summary {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	var s trace.Summary
	r, err := trace.NewReader(file)
	if err == nil {
		err = r.Replay(&s)
	}
	if err != nil || s.Dropped != 0 {
		t.Fatalf("%d events dropped, %v", s.Dropped, err)
	}
	return &s
}

// checkBegins checks that each attempt has one beginning and one end.
func checkBegins(t *testing.T, s *trace.Summary) {
	t.Helper()
	for _, site := range s.Sites() {
		var begins uint64
		for _, n := range site.Begins {
			begins += n
		}
		if begins != site.Committed()+site.Aborted() {
			t.Errorf("%v has %d begins, %d commits and %d aborts", site.Frame, begins, site.Committed(), site.Aborted())
		}
	}
}

func siteOf(s *trace.Summary, function string) trace.Site {
	for _, site := range s.Sites() {
		if strings.TrimPrefix(site.Frame.Function, "main.") == function {
			return site
		}
	}
	return trace.Site{}
}

// lineOf returns the number of the first line of a file that holds text.
func lineOf(t *testing.T, path, text string) uint32 {
	t.Helper()
	data, err := os.ReadFile(path)
	i := slices.IndexFunc(strings.Split(string(data), "\n"), func(line string) bool { return strings.Contains(line, text) })
	if i < 0 {
		t.Fatalf("%s lacks %q: %v", path, text, err)
	}
	return uint32(i + 1)
}
