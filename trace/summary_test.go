package trace_test

import (
	"fmt"
	"testing"

	"github.com/powertm/powertm/trace"
)

func TestSummaryOfTheSample(t *testing.T) {
	var s trace.Summary
	for _, e := range sampleEvents() {
		s.Record(&e)
	}
	site := s.Sites()[0]
	got := fmt.Sprintln(s.Events, s.Dropped, site.Frame, site.Begins, site.Commits, site.Aborted(), site.Fallbacks, site.Suspends,
		site.Footprint, site.Written, site.Useful, site.Wasted, site.Aborts[0].At, site.Aborts[1].Injected, s.Contentions()[0].First.Other.At.Top())
	if want := "15 17 transfer (bank.c:42) map[htm:2 ml_wt:1] map[serial:5] 3 1 1 3 1 900ns 100ns count (bank.c:8) 1 count (bank.c:9)\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestFailureNamesTheUsualPlace(t *testing.T) {
	var s trace.Summary
	for _, line := range []uint32{1, 2, 7, 7, 3, 7, 7, 7, 4} {
		s.Record(&trace.Event{Kind: trace.Abort, At: stack("f", line)})
	}
	if got := s.Sites()[0].Aborts[0].At.Line; got != 7 {
		t.Errorf("got line %d", got)
	}
}

func TestElementsOfAnArrayAreOneVariable(t *testing.T) {
	var s trace.Summary
	for _, name := range []string{"a[1].x", "a[22].x", "a[1].y", "b", "b+8"} {
		s.Record(&trace.Event{Kind: trace.Conflict, Collision: &trace.Collision{Own: trace.Access{Variable: name}}})
	}
	var got string
	for _, c := range s.Contentions() {
		got += fmt.Sprintf("%s:%d ", c.First.Own.Variable, c.Count)
	}
	if got != "a[1].x:2 b:2 a[1].y:1 " {
		t.Error(got)
	}
}

func TestSummaryIsBoundedAndLosesNothing(t *testing.T) {
	const events = 5000
	var s trace.Summary
	for i := range uint32(events) {
		site := stack("f", i+1)
		s.Record(&trace.Event{Kind: trace.Conflict, Site: site, Collision: &trace.Collision{Own: trace.Access{At: site}}})
		s.Record(&trace.Event{Kind: trace.Abort, Site: site})
	}
	var aborts, conflicts uint64
	sites, contentions := s.Sites(), s.Contentions()
	for _, site := range sites {
		aborts += site.Aborted()
	}
	for _, c := range contentions {
		conflicts += c.Count
	}
	if aborts != events || conflicts != events || len(sites) != 4097 || len(contentions) != 4097 || sites[0].Frame.String() != "(others)" {
		t.Errorf("%d aborts at %d sites, the first %v; %d conflicts in %d rows", aborts, len(sites), sites[0].Frame, conflicts, len(contentions))
	}
}
