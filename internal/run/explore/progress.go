package explore

import "fmt"

// Progress adds up the runs that pass.
type Progress struct {
	Passed          int
	reordered       int
	commits, aborts uint64
}

// Add counts a run.
func (p *Progress) Add(o *Outcome) {
	p.Passed++
	p.commits += o.Stats.Commits
	p.aborts += o.Stats.Begins - o.Stats.Commits
	if o.Reorderings > 0 {
		p.reordered++
	}
}

// Summary describes the runs so far.
func (p *Progress) Summary() string {
	text := fmt.Sprint(p.Passed, " runs")
	if p.Passed == 1 {
		text = "1 run"
	}
	if p.Passed == 0 {
		text += " passed."
	} else if p.commits+p.aborts == 0 {
		text += " passed, but none began a hardware transaction."
	} else {
		text += fmt.Sprintf(" passed, with %d emulated commits and %d aborts.", p.commits, p.aborts)
	}
	if p.reordered > 0 {
		text += fmt.Sprintf("\nMemory accesses were reordered in %d of them.", p.reordered)
	}
	return text
}
