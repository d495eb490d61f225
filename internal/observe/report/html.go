package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/trace"
)

var (
	//go:embed page.html
	pageHTML string
	//go:embed page.css
	pageCSS string
	//go:embed page.js
	pageJS string
)

// maxPlaces is how many lines of source the page shows for one piece of advice.
const maxPlaces = 6

// WriteHTML writes one page that needs no other file, with the timeline of the
// same events.
func (r *Report) WriteHTML(w io.Writer, t *Timeline) error {
	sites, contentions := r.Sites(), r.Contentions()
	all := sum(sites)
	page, err := template.New("page").Funcs(template.FuncMap{
		"text": symbols.Printable, "number": number, "plural": plural, "site": siteName, "access": access, "meaning": meaning,
		"footprint": footprint, "wasted": wasted, "failure": failure, "kinds": kinds, "sharing": sharing, "quote": sources{}.quote,
		"commits": func(s trace.Site) uint64 { return s.Committed() },
		"aborts":  func(s trace.Site) uint64 { return s.Aborted() },
		"origin":  (*meeting).origin,
		"share":   func(n uint64) string { return percent(float64(n), float64(all.aborts)) },
		"places":  func(s *suggestion) []trace.Frame { return s.Places[:min(len(s.Places), maxPlaces)] },
		"isAside": func(s *suggestion) bool { return s.rank == aside },
		"isBug":   func(s *suggestion) bool { return s.rank == bug },
	}).Parse(pageHTML)
	if err != nil {
		return err
	}
	var omitted string
	if t.omitted > 0 {
		omitted = fmt.Sprintf("The timeline leaves out %s. It holds %d threads and %s marks; tmrun report --from picks another part of the trace's %v.",
			plural(t.omitted, "attempt"), maxLanes, number(maxMarks), t.end)
	}
	emulated := r.Info.Engine == "emulate"
	advice, topics := r.suggest(sites, contentions), r.topics(sites, contentions)
	return page.Execute(w, struct {
		Program, Headline, Verdict, Omitted string
		Emulated                            bool
		Figures                             []figure
		Topics                              []topic
		Warnings                            []string
		Advice                              []*suggestion
		Sites                               []trace.Site
		Meetings                            []*meeting
		Timeline                            timelineData
		Style                               template.CSS
		Script                              template.JS
	}{
		r.Info.Program, r.headline(all), r.verdict(all, topics, advice), omitted, emulated, r.figures(all, sites), topics, r.warnings(sites), advice,
		sites, meetings(contentions), t.labelled(emulated), template.CSS(pageCSS), template.JS(pageJS),
	})
}

func sharing(s trace.Sharing) string {
	if s == trace.UnknownSharing {
		return "not known"
	}
	return s.String() + " sharing"
}
