package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"
)

// A Bar shows on a terminal how much of a long job is done.
type Bar struct {
	terminal io.Writer // nil if there is none
	total    int
	unit     string
	drawn    time.Time // zero while it is not shown
}

// NewBar returns a bar on standard error for so many of a unit, such as "runs".
func NewBar(total int, unit string) *Bar {
	b := &Bar{total: total, unit: unit}
	if term.IsTerminal(int(os.Stderr.Fd())) {
		b.terminal = os.Stderr
	}
	return b
}

// Draw shows the bar, unless it has only just been drawn.
func (b *Bar) Draw(done int) {
	const width = 30
	if b.terminal != nil && time.Since(b.drawn) > 100*time.Millisecond {
		filled := width * done / b.total
		fmt.Fprintf(b.terminal, "\r[%s%s] %d/%d %s", strings.Repeat("#", filled), strings.Repeat(".", width-filled), done, b.total, b.unit)
		b.drawn = time.Now()
	}
}

// Erase takes the bar away.
func (b *Bar) Erase() {
	if !b.drawn.IsZero() {
		fmt.Fprint(b.terminal, "\r\x1b[K")
		b.drawn = time.Time{}
	}
}
