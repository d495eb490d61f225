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

// Coverage notes which of its two paths each site has taken, over many runs.
// It keeps the number of the first run to do each thing, so that it can leave
// out the runs that happened to overtake a failing one.
type Coverage map[trace.Frame]firstRuns

// firstRuns holds math.MaxInt for what no run has done.
type firstRuns struct{ began, committed, fellBack int }

// Add takes in a run.
func (c Coverage) Add(o *Outcome) {
	for _, s := range o.Sites {
		if s.Frame.Function == callsite.Probe {
			continue
		}
		first, known := c[s.Frame]
		if !known {
			first = firstRuns{math.MaxInt, math.MaxInt, math.MaxInt}
		}
		first.began = min(first.began, o.Run)
		if s.Committed() > 0 {
			first.committed = min(first.committed, o.Run)
		}
		if s.Fallbacks > 0 {
			first.fellBack = min(first.fellBack, o.Run)
		}
		c[s.Frame] = first
	}
}

// Gaps names the paths that the runs up to last have left untested, or is empty
// if there are none.
func (c Coverage) Gaps(last int) string {
	var neverCommitted, neverFellBack []string
	for site, first := range c {
		if first.began <= last && first.committed > last {
			neverCommitted = append(neverCommitted, site.String())
		}
		if first.began <= last && first.fellBack > last {
			neverFellBack = append(neverFellBack, site.String())
		}
	}
	return strings.TrimSuffix(list("Never committed in hardware:", neverCommitted)+list("Never fell back:", neverFellBack), "\n")
}

// Summary describes all the runs in whole lines, or is empty if they met no site.
func (c Coverage) Summary() string {
	if gaps := c.Gaps(math.MaxInt - 1); gaps != "" {
		return gaps + "\n"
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
