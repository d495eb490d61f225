package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/trace"
)

// Limits say how many rows of each kind a table shows.
type Limits struct {
	Sites, Causes, Conflicts, Advice int
	Places                           int // of each piece of advice
}

// The usual limits.
var (
	OneScreen  = Limits{Sites: 5, Causes: 5, Conflicts: 3, Advice: 3, Places: 2}
	Everything = Limits{math.MaxInt, math.MaxInt, math.MaxInt, math.MaxInt, math.MaxInt}
)

const (
	width = 80
	// prefixRoom is left on the first line, for the name of the command.
	prefixRoom = len("tmrun: ")
)

// Table returns the report as plain text that is safe for a terminal. Lines fit
// in 80 columns, unless one name is longer.
func (r *Report) Table(limits Limits) string {
	var out strings.Builder
	sites, contentions := r.Sites(), r.Contentions()
	between := ", " // so that a number stays with its noun
	if r.Events == 0 {
		between = " "
	}
	out.WriteString(fill(strings.Split(r.headline(sum(sites)), between), between, width-prefixRoom, "", ""))
	for _, warning := range r.warnings(sites) {
		out.WriteString(warning + "\n")
	}
	r.writeSites(&out, sites, limits)
	writeMeetings(&out, meetings(contentions), limits.Conflicts)

	advice, quotes := r.suggest(sites, contentions), sources{}
	for i, s := range advice[:min(len(advice), limits.Advice)] {
		if i == 0 {
			out.WriteString("\nADVICE\n")
		}
		out.WriteString(fill(strings.Fields(symbols.Printable(s.String())), " ", width, "- ", "  "))
		for _, f := range s.Places[:min(len(s.Places), limits.Places)] {
			line := "    " + symbols.Printable(f.Source())
			if quote := quotes.quote(f); quote != "" {
				line = runewidth.Truncate(line+": "+quote, max(width, len(line)+len(": ...")), "...")
			} else if strings.Contains(s.Action, f.Source()) {
				continue
			}
			out.WriteString(line + "\n")
		}
	}
	writeRest(&out, len(advice)-limits.Advice)
	return out.String()
}

func (r *Report) writeSites(out *strings.Builder, sites []trace.Site, limits Limits) {
	if len(sites) == 0 {
		return
	}
	shown := sites[:min(len(sites), limits.Sites)]
	rows := [][]string{{"SITE", "COMMITS", "ABORTS", "FALLBACKS", "LINES", "WASTED"}}
	for _, s := range shown {
		rows = append(rows, []string{
			symbols.Printable(siteName(s.Frame)), number(s.Committed()), number(s.Aborted()), number(s.Fallbacks), footprint(s), wasted(s),
		})
		if r.programs[s.Frame] {
			rows[len(rows)-1][3] = "-"
		}
	}
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], runewidth.StringWidth(cell))
		}
	}
	room := width
	for _, w := range widths[1:] {
		room -= 2 + w
	}
	widths[0] = min(widths[0], room)

	out.WriteString("\n")
	for i, row := range rows {
		name := row[0]
		if runewidth.StringWidth(name) > widths[0] { // it gets a line to itself
			out.WriteString(shorten(name, width) + "\n")
			name = ""
		}
		out.WriteString(runewidth.FillRight(name, widths[0]))
		for column := 1; column < len(row); column++ {
			fmt.Fprintf(out, "  %*s", widths[column], row[column])
		}
		if out.WriteString("\n"); i > 0 {
			out.WriteString(fill(causes(shown[i-1], limits.Causes), ", ", width, "  ", "  "))
			out.WriteString(fill(kinds(shown[i-1]), ", ", width, "  ", "  "))
		}
	}
	writeRest(out, len(sites)-limits.Sites)
}

func writeMeetings(out *strings.Builder, all []*meeting, limit int) {
	const columns = "%9s  %-7s  "
	for i, m := range all[:min(len(all), limit)] {
		if i == 0 {
			fmt.Fprintf(out, "\n"+columns+"BETWEEN\n", "CONFLICTS", "SHARING")
		}
		sides := []string{symbols.Printable(access(m.A)), "and " + symbols.Printable(access(m.B))}
		if origin := m.origin(); origin != "" {
			sides[1] += ","
			sides = append(sides, symbols.Printable(origin))
		}
		out.WriteString(fill(sides, " ", width, fmt.Sprintf(columns, number(m.Count), m.Sharing), fmt.Sprintf(columns, "", "")))
	}
	writeRest(out, len(all)-limit)
}

func writeRest(out *strings.Builder, n int) {
	if n > 0 {
		fmt.Fprintf(out, "... and %s more, which `tmrun report --all` shows from a trace\n", number(uint64(n)))
	}
}

// fill joins items into lines, and breaks none of them.
func fill(items []string, separator string, width int, first, indent string) string {
	if len(items) == 0 {
		return ""
	}
	var out strings.Builder
	line, ending := first+items[0], strings.TrimRight(separator, " ")
	for _, item := range items[1:] {
		if runewidth.StringWidth(line+separator+item+ending) <= width {
			line += separator + item
		} else {
			out.WriteString(line + ending + "\n")
			line = indent + item
		}
	}
	return out.String() + line + "\n"
}

// shorten drops the start of a name, since its end says the most.
func shorten(name string, width int) string {
	if excess := runewidth.StringWidth(name) - width; excess > 0 {
		return runewidth.TruncateLeft(name, excess+3, "...")
	}
	return name
}
