package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/trace"
)

// percent never rounds a part to none or to all.
func percent(part, whole float64) string {
	switch share := 100 * part / whole; {
	case part == 0:
		return "0%"
	case share < 1:
		return "under 1%"
	case share > 99 && part < whole:
		return "over 99%"
	default:
		return fmt.Sprintf("%.0f%%", share)
	}
}

// A topic is what some of the aborts were for, in the words of a sentence.
type topic struct {
	Name   string
	Aborts uint64
}

// topics divides all the aborts into a few, the largest first.
func (r *Report) topics(sites []trace.Site, contentions []trace.Contention) []topic {
	const most, conflicts, fallbacks = 5, "other conflicts", "other threads' fallbacks"
	counts := map[string]uint64{}
	for _, s := range sites {
		for _, f := range s.Aborts {
			rest := f.Count - f.Injected
			for _, b := range f.Blamed() {
				counts[cmp.Or(culpritTopics[b.Culprit], b.Culprit.String())] += b.Count
				rest -= b.Count
			}
			counts["injected failures"] += f.Injected
			if f.Cause == trace.HardwareCause(htm.ReasonExplicit) {
				busy := min(r.habits.of(s.Frame).busy, rest)
				counts[fallbacks], rest = counts[fallbacks]+busy, rest-busy
			}
			if isConflict(f.Cause) {
				counts[conflicts] += rest
			} else {
				counts[cmp.Or(causeTopics[f.Cause.String()], "the cause "+f.Cause.String())] += rest
			}
		}
	}
	explained := false
	for _, g := range r.clusters(contentions) {
		name := sharing(trace.TrueSharing)
		switch {
		case g.kind == unexplained:
			continue
		case g.kind == byFallback:
			name = fallbacks
		case g.kind == whileSuspended:
			name = "stores while suspended"
		case g.kind == inLibrary:
			name = "conflicts in a library"
		case g.kind.isFalse():
			name = sharing(trace.FalseSharing)
		}
		n := min(g.count, counts[conflicts])
		counts[name], counts[conflicts], explained = counts[name]+n, counts[conflicts]-n, true
	}
	if !explained {
		counts["conflicts"], counts[conflicts] = counts[conflicts], 0
	}
	var all []topic
	for name, n := range counts {
		if n > 0 {
			all = append(all, topic{name, n})
		}
	}
	slices.SortFunc(all, func(a, b topic) int { return cmp.Or(cmp.Compare(b.Aborts, a.Aborts), cmp.Compare(a.Name, b.Name)) })
	for ; len(all) > most; all = all[:len(all)-1] {
		all[most-1] = topic{"other causes", all[most-1].Aborts + all[len(all)-1].Aborts}
	}
	return all
}

var (
	causeTopics = map[string]string{
		"syscall": "system calls", "footprint-overflow": "touching too many cache lines", "explicit": "explicit aborts",
		"reschedule": "context switches", "signal": "signals", "retry": "waiting in Retry", "cancel": "the program's own cancels",
	}
	culpritTopics = map[trace.Culprit]string{
		trace.LazyBinder: "lazy binding", trace.Allocator: "the allocator's system calls",
		trace.Sanitizer: "a sanitizer's reports", trace.FailedCheck: "failed checks",
	}
)

// verdict sums the run up in a sentence.
func (r *Report) verdict(t totals, topics []topic, advice []*suggestion) string {
	switch {
	case r.Events == 0:
		return "N" + r.headline(t)[1:]
	case len(advice) > 0 && advice[0].rank == bug:
		return "An abort hid a bug in the program."
	case t.aborts == 0:
		return "No attempt aborted."
	}
	text := percent(float64(t.aborts), float64(t.aborts+t.commits)) + " of attempts aborted"
	if t.commits == 0 {
		text = "Every attempt aborted"
	} else if t.Hardware.Begins > 0 && t.Hardware.Commits == 0 {
		text = "Nothing committed in hardware. Attempts aborted"
	}
	switch first := topics[0]; {
	case len(topics) == 1:
		text += ", all because of " + first.Name
	case 2*first.Aborts > t.aborts:
		text += ", mostly because of " + first.Name
	default:
		text += ", most often because of " + first.Name + " or " + topics[1].Name
	}
	return strings.ToUpper(text[:1]) + text[1:] + "."
}

// A figure is one of the totals at the top of the page.
type figure struct{ Value, Name, Note string }

func (r *Report) figures(t totals, sites []trace.Site) []figure {
	if r.Events == 0 {
		return nil
	}
	note := func(parts ...part) string { return strings.Trim(among(parts...), " ()") }
	software := (t.commits - t.Hardware.Commits) * count(t.Hardware.Begins > 0)
	all := []figure{
		{number(t.commits), "commits", note(part{software, "in software"}, part{t.Hardware.RollbackOnly.Commits, "rollback-only"})},
		{number(t.aborts), "aborts", note(part{t.injected, "injected"}, part{t.rotAborts, "rollback-only"})},
	}
	if len(r.programs) == 0 {
		all = append(all, figure{number(t.Fallbacks), "fallbacks", ""})
	}
	if n := t.Hardware.Suspensions; n > 0 {
		all = append(all, figure{number(n), "suspensions", note(part{t.Hardware.SuspendedAborts, "aborted meanwhile"})})
	}
	var useful, wasted time.Duration
	for _, s := range sites {
		useful, wasted = useful+s.Useful, wasted+s.Wasted
	}
	if useful+wasted > 0 {
		all = append(all, figure{percent(wasted.Seconds(), (useful + wasted).Seconds()), "wasted", "of the time in transactions"})
	}
	return all
}
