package explore

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/trace"
)

// maxListed is how many sites of each kind are named.
const maxListed = 10

// Coverage notes which of its paths each site has taken, over many runs. It keeps
// the number of the first run to do each thing, so that it can leave out the runs
// that happened to overtake a failing one.
type Coverage map[trace.Frame]map[feat]int

// A feat is something that a site's transactions can do.
type feat uint8

const (
	began feat = iota
	committed
	fellBack
	beganPlain
	committedPlain
	beganROT
	committedROT
	suspended
	abortedSuspended
	silencedSanitizer
)

func featsOf(s *trace.Site) map[feat]bool {
	commits := s.Committed() - s.EmptyCommits
	return map[feat]bool{
		began: true, committed: commits > 0, fellBack: s.Fallbacks > 0,
		beganPlain: s.Begins[trace.HTM] > s.RollbackOnly.Begins, committedPlain: commits > s.RollbackOnly.Commits,
		beganROT: s.RollbackOnly.Begins > 0, committedROT: s.RollbackOnly.Commits > 0,
		suspended: s.Suspends > 0, abortedSuspended: s.SuspendedAborts > 0,
		silencedSanitizer: slices.ContainsFunc(s.Aborts, func(f trace.Failure) bool {
			return slices.ContainsFunc(f.Blamed(), func(b trace.Blame) bool { return b.Culprit == trace.Sanitizer })
		}),
	}
}

// gaps holds each way for a site to be untested: it has done some things, but not another.
var gaps = []struct {
	heading string
	has     []feat
	lacks   feat
}{
	{"Never committed in hardware:", []feat{began}, committed},
	{"Committed only as a rollback-only transaction:", []feat{beganPlain, committed}, committedPlain},
	{"Never committed as a rollback-only transaction:", []feat{beganROT, committed}, committedROT},
	{"Never aborted while suspended:", []feat{suspended}, abortedSuspended},
	{"Never fell back:", []feat{began}, fellBack},
}

// Add takes in a run.
func (c Coverage) Add(o *Outcome) {
	for i := range o.Sites {
		s := &o.Sites[i]
		if s.Frame.Function == callsite.Probe {
			continue
		}
		if c[s.Frame] == nil {
			c[s.Frame] = map[feat]int{}
		}
		for f, done := range featsOf(s) {
			if first, known := c[s.Frame][f]; done && (!known || o.Run < first) {
				c[s.Frame][f] = o.Run
			}
		}
	}
}

// Gaps names the paths that the runs up to last have left untested, or is empty
// if there are none.
func (c Coverage) Gaps(last int) string {
	sitesThat := func(test func(did func(feat) bool) bool) (sites []string) {
		for site, firstRuns := range c {
			if test(func(f feat) bool { first, done := firstRuns[f]; return done && first <= last }) {
				sites = append(sites, site.String())
			}
		}
		return sites
	}
	text := list("A sanitizer found an error, whose report was rolled back with the transaction:",
		sitesThat(func(did func(feat) bool) bool { return did(silencedSanitizer) }))
	for _, gap := range gaps {
		text += list(gap.heading, sitesThat(func(did func(feat) bool) bool {
			return !did(gap.lacks) && !slices.ContainsFunc(gap.has, func(f feat) bool { return !did(f) })
		}))
	}
	return strings.TrimSuffix(text, "\n")
}

// Summary describes all the runs in whole lines, or is empty if they met no site.
func (c Coverage) Summary() string {
	if text := c.Gaps(math.MaxInt); text != "" {
		return text + "\n"
	}
	if len(c) == 0 {
		return ""
	}
	return "Every site that ran has both committed and fallen back.\n"
}

func list(heading string, sites []string) string {
	if len(sites) == 0 {
		return ""
	}
	slices.Sort(sites)
	lines := []string{heading}
	for _, site := range sites[:min(len(sites), maxListed)] {
		lines = append(lines, symbols.Printable(site))
	}
	if more := len(sites) - maxListed; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(lines, "\n  ") + "\n"
}
