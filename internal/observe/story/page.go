package story

import (
	_ "embed"
	"encoding/json"
	"html/template"
	"io"
	"slices"

	"github.com/powertm/powertm/internal/binary/symbols"
)

//go:embed page.html
var pageHTML string

// maxLanes is how many threads the page shows. Those with key rows come first, and always fit.
const maxLanes = MaxRows

type lane struct {
	Name  string
	Quiet bool // it has no key row
}

type line struct {
	*Row
	Cells []tableCell
}

type tableCell struct{ Class, Text string }

// WriteJSON writes the story as its type describes it.
func (s *Story) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(s)
}

// WriteHTML writes a timeline as one page that needs no other file.
func (s *Story) WriteHTML(w io.Writer) error {
	page, err := template.New("page").Funcs(template.FuncMap{"text": symbols.Printable}).Parse(pageHTML)
	if err != nil {
		return err
	}
	lanes := make([]lane, min(len(s.Threads), maxLanes))
	for i := range lanes {
		lanes[i] = lane{s.Threads[i], !slices.ContainsFunc(s.Rows, func(r Row) bool { return r.Key && r.Thread == i })}
	}
	return page.Execute(w, struct {
		*Story
		Lanes []lane
		Lines []line
	}{s, lanes, s.lines(lanes)})
}

// lines lays out the rows, with a bar that lasts as long as each transaction.
func (s *Story) lines(lanes []lane) (lines []line) {
	bars := make([]string, len(lanes))
	for i := range s.Rows {
		r := &s.Rows[i]
		if r.Thread >= len(lanes) {
			continue
		}
		if bars[r.Thread] = when(r.Method != "", " committed"); r.Aborted {
			bars[r.Thread] = " aborted"
		}
		cells := make([]tableCell, len(lanes))
		for j := range cells {
			cells[j].Class = "lane" + when(lanes[j].Quiet, " quiet") + bars[j]
		}
		cells[r.Thread].Text = r.Text
		cells[r.Thread].Class += " " + string(r.Kind) + when(r.Newest != "" || r.Outlives, " odd")
		if lines = append(lines, line{r, cells}); r.Kind == Commit || r.Kind == Abort {
			bars[r.Thread] = ""
		}
	}
	return lines
}
