package story

import (
	"fmt"
	"path"
	"strings"
	"unicode/utf8"

	"github.com/powertm/powertm/internal/binary/symbols"
)

const (
	// screenWidth is what the columns are squeezed into. A row has only one cell,
	// so that may run on under the next heading.
	screenWidth = 100
	widestCell  = 72
	widestPlace = 32
	gap         = 2
)

// Place returns the row's source line, or failing that its function.
func (r *Row) Place() string {
	if r.Line == 0 {
		return shortName(r.Function)
	}
	return fmt.Sprint(path.Base(r.File), ":", r.Line)
}

// Inside reports whether the row lies between the two ends of a transaction.
func (r *Row) Inside() bool {
	return r.Method != "" && r.Kind != Begin && r.Kind != Commit && r.Kind != Abort
}

// Table returns the key rows as text that is safe for a terminal, or "" if there are none.
func (s *Story) Table() string {
	var rows []Row
	var widths []int
	placeWidth := len("source")
	for _, r := range s.Rows {
		if !r.Key {
			continue
		}
		r.Text = when(r.Inside(), "| ") + fit(r.Text, widestCell)
		for len(widths) <= r.Thread {
			widths = append(widths, len(s.Threads[len(widths)]))
		}
		widths[r.Thread] = max(widths[r.Thread], width(r.Text))
		rows, placeWidth = append(rows, r), max(placeWidth, width(fit(r.Place(), widestPlace)))
	}
	if rows == nil {
		return ""
	}
	stepWidth := max(len("step"), len(fmt.Sprint(s.Steps)))
	s.squeeze(widths, screenWidth-stepWidth-placeWidth-2*gap)

	var text strings.Builder
	line := func(step, place, cells string) {
		fmt.Fprintf(&text, "  %*s  %-*s  %s\n", stepWidth, step, placeWidth, place, strings.TrimRight(cells, " "))
	}
	headings, starts := "", make([]int, len(widths))
	for i, w := range widths {
		starts[i] = len(headings)
		headings += fmt.Sprintf("%-*s", w+gap, s.Threads[i])
	}
	line("step", "source", headings)
	for _, r := range rows {
		line(fmt.Sprint(r.Step), fit(r.Place(), widestPlace), strings.Repeat(" ", starts[r.Thread])+r.Text)
	}
	return text.String()
}

// squeeze narrows all but the last column, the widest first, until they fit or are as narrow as their headings.
func (s *Story) squeeze(widths []int, room int) {
	for _, w := range widths {
		room -= w + gap
	}
	for ; room < 0; room++ {
		widest := -1
		for i, w := range widths[:len(widths)-1] {
			if w > len(s.Threads[i]) && (widest < 0 || w > widths[widest]) {
				widest = i
			}
		}
		if widest < 0 {
			return
		}
		widths[widest]--
	}
}

func width(text string) int { return utf8.RuneCountInString(text) }

// fit makes text printable, and leaves out the middle of what is too long.
func fit(text string, most int) string {
	runes := []rune(symbols.Printable(text))
	if len(runes) <= most {
		return string(runes)
	}
	return string(runes[:most/2-1]) + "..." + string(runes[len(runes)-most/2+2:])
}
