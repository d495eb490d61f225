package explore

import (
	"fmt"
	"io"
	"strings"
	"time"
)

// Progress adds up the runs that pass, and draws a bar if it has a terminal.
type Progress struct {
	Terminal io.Writer // nil for no bar
	Runs     int

	passed          int
	commits, aborts uint64
	drawn           time.Time
}

// Add counts a run.
func (p *Progress) Add(o *Outcome) {
	p.passed++
	p.commits += o.Stats.Commits
	p.aborts += o.Stats.Begins - o.Stats.Commits
	if time.Since(p.drawn) > 100*time.Millisecond {
		p.Draw()
	}
}

// Draw shows the bar.
func (p *Progress) Draw() {
	const width = 30
	if p.Terminal != nil {
		done := width * p.passed / p.Runs
		fmt.Fprintf(p.Terminal, "\r[%s%s] %d/%d runs", strings.Repeat("#", done), strings.Repeat(".", width-done), p.passed, p.Runs)
		p.drawn = time.Now()
	}
}

// Erase takes the bar away.
func (p *Progress) Erase() {
	if p.Terminal != nil {
		fmt.Fprint(p.Terminal, "\r\x1b[K")
	}
}

// Summary describes the runs so far.
func (p *Progress) Summary() string {
	runs := fmt.Sprint(p.passed, " runs")
	if p.passed == 1 {
		runs = "1 run"
	}
	if p.commits+p.aborts == 0 {
		return runs + " passed, but none began a hardware transaction."
	}
	return fmt.Sprintf("%s passed, with %d emulated commits and %d aborts.", runs, p.commits, p.aborts)
}
