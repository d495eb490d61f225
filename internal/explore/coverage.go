package explore

import (
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/symbols"
	"github.com/powertm/powertm/trace"
)

// maxListed is how many sites of each kind are named.
const maxListed = 10

// Coverage notes which of its two paths each site has taken, over many runs.
// The zero Coverage is ready.
type Coverage struct {
	summary trace.Summary
}

// Add takes in a run.
func (c *Coverage) Add(o *Outcome) {
	for _, s := range o.Sites {
		site := &trace.Stack{Frames: []trace.Frame{s.Frame}}
		for kind, n := range map[trace.Kind]uint64{trace.Begin: 1, trace.Commit: s.Committed(), trace.Fallback: s.Fallbacks} {
			if n > 0 {
				c.summary.Record(&trace.Event{Kind: kind, Site: site})
			}
		}
	}
}

// String names the paths that the runs have left untested. It is empty if they
// met no site, and otherwise ends with a newline.
func (c *Coverage) String() string {
	var neverCommitted, neverFellBack []string
	sites := c.summary.Sites()
	for _, s := range sites {
		if s.Committed() == 0 {
			neverCommitted = append(neverCommitted, s.Frame.String())
		}
		if s.Fallbacks == 0 {
			neverFellBack = append(neverFellBack, s.Frame.String())
		}
	}
	switch {
	case len(sites) == 0:
		return ""
	case len(neverCommitted)+len(neverFellBack) == 0:
		return fmt.Sprintf("Every site that ran (%d) has both committed and fallen back.\n", len(sites))
	}
	return list("Never committed in hardware:", neverCommitted) + list("Never fell back:", neverFellBack)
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
