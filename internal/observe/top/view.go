package top

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/trace"
)

// A view turns a summary that keeps growing into tables of counts and rates.
type view struct {
	title  string
	hasGap bool                   // the probes have had to be put back
	before map[trace.Frame]counts // at the previous table
	last   time.Duration
}

type counts struct{ commits, aborts uint64 }

// A row has the totals of a site, and what is new since the previous table.
type row struct {
	total, recent counts
	name          string
	causes        []trace.Failure
}

// recent returns a table whose rates are those since the previous one.
func (v *view) recent(s *trace.Summary, elapsed time.Duration) []string {
	sites := s.Sites()
	rows := make([]row, len(sites))
	now := make(map[trace.Frame]counts, len(sites))
	for i, site := range sites {
		total, before := counts{site.Committed(), site.Aborted()}, v.before[site.Frame]
		now[site.Frame] = total
		rows[i] = row{total, counts{total.commits - before.commits, total.aborts - before.aborts}, site.Frame.String(), site.Aborts}
	}
	// Stable, so idle sites stay in the order of their totals.
	slices.SortStableFunc(rows, func(a, b row) int {
		return cmp.Or(cmp.Compare(b.recent.aborts, a.recent.aborts), cmp.Compare(b.recent.commits, a.recent.commits))
	})
	period := elapsed - v.last
	v.before, v.last = now, elapsed
	lines := table(fmt.Sprintf("%s, after %.1f s", v.title, elapsed.Seconds()), rows, period, s.Dropped)
	if v.hasGap {
		lines = slices.Insert(lines, 1, "some attempts may be missing, because the thread that held top's probes ended")
	}
	return lines
}

// overall returns a table whose rates are those of the whole time.
func (v *view) overall(s *trace.Summary, elapsed time.Duration) []string {
	lines := (&view{hasGap: v.hasGap}).recent(s, elapsed)
	lines[0] = fmt.Sprintf("%s, all %.1f s", v.title, elapsed.Seconds())
	return lines
}

const rowFormat = "%11v %9v %10v %9v %7v  %s"

func table(title string, rows []row, period time.Duration, dropped uint64) []string {
	lines := []string{title}
	if dropped > 0 {
		lines = append(lines, fmt.Sprintf("%d attempts were dropped, because top's tables were full", dropped))
	}
	if len(rows) == 0 {
		return append(lines, "no transaction has ended since top began to watch")
	}
	lines = append(lines, fmt.Sprintf(rowFormat, "COMMITS", "COMMITS/S", "ABORTS", "ABORTS/S", "ABORTED", "SITE"))
	if len(rows) > 1 {
		all := row{name: "(all)"}
		for _, r := range rows {
			all.total, all.recent = all.total.plus(r.total), all.recent.plus(r.recent)
		}
		rows = slices.Insert(rows, 0, all)
	}
	for _, r := range rows {
		rate := func(n uint64) string { return fmt.Sprintf("%.0f", float64(n)/max(period, time.Millisecond).Seconds()) }
		lines = append(lines, fmt.Sprintf(rowFormat,
			r.total.commits, rate(r.recent.commits), r.total.aborts, rate(r.recent.aborts), r.recent.share(), symbols.Printable(r.name)))
		for _, f := range r.causes {
			lines = append(lines, fmt.Sprintf(rowFormat, "", "", f.Count, "", "", "  "+f.Cause.String()))
		}
	}
	return lines
}

func (c counts) plus(d counts) counts { return counts{c.commits + d.commits, c.aborts + d.aborts} }

// share returns the part of the attempts that aborted.
func (c counts) share() string {
	if c == (counts{}) {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100*float64(c.aborts)/float64(c.commits+c.aborts))
}

func joinLines(lines []string) string { return strings.Join(lines, "\n") + "\n" }
