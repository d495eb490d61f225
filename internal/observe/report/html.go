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

// WriteHTML writes one page that needs no other file, with the timeline of the
// same events.
func (r *Report) WriteHTML(w io.Writer, t *Timeline) error {
	page, err := template.New("page").Funcs(template.FuncMap{
		"text": symbols.Printable, "number": number, "site": siteName,
		"access": access, "meaning": meaning, "footprint": footprint, "wasted": wasted,
		"commits": func(s trace.Site) uint64 { return s.Committed() },
		"aborts":  func(s trace.Site) uint64 { return s.Aborted() },
	}).Parse(pageHTML)
	if err != nil {
		return err
	}
	sites, contentions := r.Sites(), r.Contentions()
	var omitted string
	if t.omitted > 0 {
		omitted = fmt.Sprintf("The timeline leaves out %s. It holds %d threads and %s marks; tmrun report --from picks another part of the trace's %v.",
			plural(t.omitted, "attempt"), maxLanes, number(maxMarks), t.end)
	}
	return page.Execute(w, struct {
		Program, Headline, Omitted string
		Warnings, Advice           []string
		Sites                      []trace.Site
		Meetings                   []*meeting
		Timeline                   *timelineData
		Style                      template.CSS
		Script                     template.JS
	}{
		r.Info.Program, r.headline(sum(sites)), omitted, r.warnings(sites), r.advise(sites, contentions),
		sites, meetings(contentions), &t.data, template.CSS(pageCSS), template.JS(pageJS),
	})
}
