// Package report presents trace events: as a table with advice, as JSON, as a
// web page and as a profile. Each keeps to a bounded amount of memory.
package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/observe/explain"
	"github.com/powertm/powertm/internal/observe/varname"
	"github.com/powertm/powertm/trace"
)

// A Report is a sink that sums up one recording. The zero Report is ready.
type Report struct {
	trace.Summary
	Info trace.Info
	// Incomplete says that the recording ends early.
	Incomplete bool
	// Runs counts those of a [Collection].
	Runs uint64

	programs map[trace.Frame]bool // the sites that stand for a file of statistics
	habits   habits
}

// Record implements [trace.Sink].
func (r *Report) Record(e *trace.Event) {
	r.Summary.Record(e)
	r.habits.record(e)
}

// Include notes that the events of another recording are to follow.
func (r *Report) Include(other trace.Info) {
	if r.Info.Capacity = max(r.Info.Capacity, other.Capacity); other.Engine == "emulate" {
		r.Info.Engine = other.Engine
	}
}

// totals are the counts of all sites, in the form of tmrun's statistics.
type totals struct {
	Hardware struct {
		Begins  uint64                 `json:"begins"`
		Commits uint64                 `json:"commits"`
		Aborts  map[trace.Cause]uint64 `json:"aborts"`
		// The rest are counted above too.
		RollbackOnly    attempts `json:"rollback_only,omitzero"`
		Suspensions     uint64   `json:"suspensions,omitzero"`
		SuspendedAborts uint64   `json:"suspended_aborts,omitzero"`
	} `json:"hardware"`
	Software struct {
		Commits map[trace.Method]uint64 `json:"commits"`
		Aborts  map[trace.Cause]uint64  `json:"aborts"`
	} `json:"software"`
	Fallbacks uint64 `json:"fallbacks"`

	commits, aborts, injected, rotAborts uint64
}

func sum(sites []trace.Site) (t totals) {
	t.Hardware.Aborts, t.Software.Aborts = map[trace.Cause]uint64{}, map[trace.Cause]uint64{}
	t.Software.Commits = map[trace.Method]uint64{}
	for _, s := range sites {
		t.Hardware.Begins += s.Begins[trace.HTM]
		t.Hardware.Commits += s.Commits[trace.HTM]
		t.Hardware.RollbackOnly.addRollbackOnly(s)
		t.Hardware.Suspensions += s.Suspends
		t.Hardware.SuspendedAborts += s.SuspendedAborts
		t.Fallbacks += s.Fallbacks
		t.commits += s.Committed()
		t.aborts += s.Aborted()
		t.rotAborts += s.RollbackOnly.Aborts
		for method, n := range s.Commits {
			if method != trace.HTM {
				t.Software.Commits[method] += n
			}
		}
		for _, f := range s.Aborts {
			t.injected += f.Injected
			if _, hardware := f.Cause.Hardware(); hardware {
				t.Hardware.Aborts[f.Cause] += f.Count
			} else {
				t.Software.Aborts[f.Cause] += f.Count
			}
		}
	}
	return t
}

// headline gives the totals in a sentence.
func (r *Report) headline(t totals) string {
	if r.Events == 0 {
		if r.Info.Engine == "native" {
			return "no transactions were recorded. In a native run, a program's own tbegin. cannot be seen: for that, use --engine emulate."
		}
		return "no transactions were recorded."
	}
	rot := t.Hardware.RollbackOnly
	software := (t.commits - t.Hardware.Commits) * count(t.Hardware.Begins > 0)
	text := plural(t.commits, "commit") + among(part{software, "in software"}, part{rot.Commits, "rollback-only"})
	text += ", " + plural(t.aborts, "abort") + among(part{t.injected, "injected"}, part{t.rotAborts, "rollback-only"})
	if len(r.programs) == 0 {
		text += ", " + plural(t.Fallbacks, "fallback")
	}
	if r.Runs > 1 {
		text += " in " + plural(r.Runs, "run")
	}
	if r.Info.Engine == "emulate" {
		text += " (emulated)"
	}
	return text
}

// A part is some of a total.
type part struct {
	count uint64
	what  string
}

// among returns the like of " (5 injected)", or nothing if every part is empty.
func among(parts ...part) string {
	var texts []string
	for _, p := range parts {
		if p.count > 0 {
			texts = append(texts, number(p.count)+" "+p.what)
		}
	}
	if texts == nil {
		return ""
	}
	return " (" + strings.Join(texts, ", ") + ")"
}

// kinds returns what a site's ROTs, empty commits and suspensions came to, if it has any.
func kinds(s trace.Site) (list []string) {
	if rot := s.RollbackOnly; rot.Commits+rot.Aborts > 0 {
		list = append(list, "rollback-only: "+plural(rot.Commits, "commit")+" and "+plural(rot.Aborts, "abort"))
	}
	if s.EmptyCommits > 0 {
		list = append(list, plural(s.EmptyCommits, "empty commit"))
	}
	if s.Suspends > 0 {
		list = append(list, plural(s.Suspends, "suspension")+among(part{s.SuspendedAborts, "aborted meanwhile"}))
	}
	return list
}

// warnings say what the counts leave out.
func (r *Report) warnings(sites []trace.Site) (warnings []string) {
	if r.Dropped > 0 {
		warnings = append(warnings, "The recording dropped "+plural(r.Dropped, "event")+", so these counts are too low.")
	}
	if r.Incomplete {
		warnings = append(warnings, "The trace ends early, so these counts cover only the start of the run.")
	}
	if len(r.programs) > 0 {
		warnings = append(warnings, "Statistics count by program. For sites, fallbacks and advice, use --trace.")
	}
	if len(sites) == 0 {
		return warnings
	}
	if r.Info.Engine == "native" && slices.ContainsFunc(sites, func(s trace.Site) bool { return conflicts(s) > 0 }) {
		warnings = append(warnings, "The hardware does not say which variables collide. To see, use --engine emulate.")
	}
	switch f := sites[0].Frame; {
	case f.Line != 0 || f.PC == 0:
	case f.File != "":
		warnings = append(warnings, "Build with -g, and do not strip, to see source lines and variables.")
	case f.Function == "":
		warnings = append(warnings, "To name generated code, have its compiler write /tmp/perf-PID.map.")
	}
	return warnings
}

// A meeting is a contention, whichever side lost.
type meeting struct {
	A, B    trace.Access
	Sharing trace.Sharing
	Cause   trace.Cause
	Count   uint64
}

// A side is one half of a meeting, less what tells the elements of an array apart.
type side struct {
	variable      string
	at, allocated trace.Frame
}

func sideOf(a trace.Access) side {
	return side{varname.Array(a.Variable), a.At.Top(), a.Allocated.Top()}
}

// origin says where a meeting's memory was allocated, if that is known.
func (m *meeting) origin() string {
	var places []string
	for _, a := range []trace.Access{m.A, m.B} {
		if at := a.Allocated.Top().Source(); a.Allocated != nil && !slices.Contains(places, at) {
			places = append(places, at)
		}
	}
	if places == nil {
		return ""
	}
	return "allocated at " + list(places)
}

func meetings(contentions []trace.Contention) []*meeting {
	type key struct {
		a, b    side
		sharing trace.Sharing
		cause   trace.Cause
	}
	var all []*meeting
	index := map[key]*meeting{}
	for _, c := range contentions {
		a, b := sideOf(c.First.Own), sideOf(c.First.Other)
		forward := key{a, b, c.First.Sharing, c.Cause}
		m := cmp.Or(index[forward], index[key{b, a, c.First.Sharing, c.Cause}])
		if m == nil {
			m = &meeting{A: c.First.Own, B: c.First.Other, Sharing: c.First.Sharing, Cause: c.Cause}
			index[forward], all = m, append(all, m)
		}
		m.Count += c.Count
	}
	slices.SortStableFunc(all, func(a, b *meeting) int { return cmp.Compare(b.Count, a.Count) })
	return all
}

// variable names what an access touched.
func variable(a trace.Access) string {
	if a.Variable == "" && a.Address == 0 {
		return "?"
	}
	return cmp.Or(withoutImportPath(a.Variable), fmt.Sprintf("%#x", a.Address))
}

// siteName returns "bank.Transfer (bank.go:42)".
func siteName(f trace.Frame) string {
	if strings.HasSuffix(f.File, ".go") {
		f.Function = withoutImportPath(f.Function)
	}
	return f.String()
}

// withoutImportPath turns "example.com/bank.total" into "bank.total".
func withoutImportPath(name string) string {
	qualifier := name[:strings.IndexAny(name+"(", "([")]
	if slash := strings.LastIndex(qualifier, "/"); slash >= 0 {
		return name[:len(name)-len(strings.TrimLeft(name, "*"))] + name[slash+1:]
	}
	return name
}

// access returns "write hits (count.c:21)".
func access(a trace.Access) string {
	verb := "read"
	if a.Write {
		verb = "write"
	}
	return verb + " " + variable(a) + source(a)
}

// source returns " (count.c:21)", or nothing if the place is not known.
func source(a trace.Access) string {
	if a.At.Top() == (trace.Frame{}) {
		return ""
	}
	return " (" + a.At.Top().Source() + ")"
}

// causes returns at most limit items like "syscall 12", which add up to a site's aborts.
func causes(s trace.Site, limit int) (list []string) {
	rest := s.Aborted()
	for _, f := range s.Aborts {
		if len(list) == limit-1 && len(s.Aborts) > limit {
			return append(list, "others "+number(rest))
		}
		list, rest = append(list, failure(f)), rest-f.Count
	}
	return list
}

// failure returns the like of "syscall 12 (3 by allocator)".
func failure(f trace.Failure) string {
	var parts []part
	for _, b := range f.Blamed() {
		parts = append(parts, part{b.Count, "by " + b.Culprit.String()})
	}
	return f.Cause.String() + " " + number(f.Count) + among(parts...)
}

// wasted returns the share of a site's time that went to attempts that aborted.
func wasted(s trace.Site) string {
	if s.Useful+s.Wasted <= 0 {
		return "-"
	}
	return fmt.Sprintf("%.0f%%", 100*s.Wasted.Seconds()/(s.Useful+s.Wasted).Seconds())
}

// footprint returns the most lines that a site has touched in hardware.
func footprint(s trace.Site) string {
	if s.Footprint == 0 {
		return "-"
	}
	return number(uint64(s.Footprint))
}

// meaning explains a cause in a sentence or two.
func meaning(c trace.Cause) string {
	if reason, hardware := c.Hardware(); hardware {
		return explain.Meaning(reason)
	}
	return explain.SoftwareMeaning(c)
}

// number returns "1,234".
func number(n uint64) string {
	if n < 1000 {
		return strconv.FormatUint(n, 10)
	}
	return fmt.Sprintf("%s,%03d", number(n/1000), n%1000)
}

func plural(n uint64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}
