package story

import (
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/wire"
)

// Of a run with more than allRows steps, only those within nearby of a key one become rows.
const allRows, nearby = 2000, 40

// word makes rows of steps.
func word(steps []*step) *Story {
	s := &Story{Version: Version, Steps: len(steps), Threads: []string{}, Rows: []Row{}}
	var keys, kept []*step
	for i, step := range steps {
		if step.key {
			keys = append(keys, step)
		}
		if len(steps) <= allRows || slices.ContainsFunc(steps[max(i-nearby, 0):min(i+nearby+1, len(steps))], isKey) {
			kept = append(kept, step)
		}
	}
	// Key rows get the low numbers, and the first columns.
	names, columns := &namer{map[string]map[uint64]int{}, map[uint64]*variable{}}, map[*actor]int{}
	for _, step := range slices.Concat(keys, kept) {
		names.meet(step.variable)
		if _, ok := columns[step.actor]; !ok {
			columns[step.actor], s.Threads = len(s.Threads), append(s.Threads, step.actor.name)
		}
	}
	for _, step := range kept {
		row := step.row(names)
		row.Thread, row.Text = columns[step.actor], step.text(&row)
		s.Rows = append(s.Rows, row)
	}
	return s
}

func isKey(s *step) bool { return s.key }

func (s *step) row(names *namer) Row {
	source := s.at.source
	r := Row{Step: s.index + 1, Key: s.key, Kind: s.kind, Function: source.Function, File: source.File, Line: source.Line}
	if s.times > 1 {
		r.Times = s.times
	}
	if s.attempt != nil {
		r.Method, r.Aborted, r.Outlives = s.attempt.method.String(), s.attempt.aborted, s.outlives && s.attempt.aborted
	}
	if s.variable != nil && !s.variable.hidden && !strings.HasPrefix(s.callee, "testing.") && (s.variable.known() || s.kind != Call && s.kind != Abort) {
		r.Variable = names.name(s.variable)
	}
	switch s.kind {
	case Read, Write, Update:
		if r.Value = names.value(s.variable, s.value); s.kind == Update {
			r.Previous = names.value(s.variable, s.previous)
		}
		if s.value != s.newest {
			r.Newest = names.value(s.variable, s.newest)
		}
	case Abort:
		r.Reason, r.Forced, r.FallsBack = s.reason, s.forced, s.fallsBack
	case Call, Switch, End:
		r.Callee = calleeName(s.callee)
	case Begin, Commit:
	}
	return r
}

// when returns text if a condition holds.
func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

func (s *step) text(r *Row) string {
	var text string
	method := when(r.Method != wire.HTM.String(), " ("+r.Method+")")
	switch s.kind {
	case Read:
		text = "read " + r.Variable + " = " + r.Value + when(r.Newest != "", ", STALE: it is "+r.Newest)
	case Write:
		text = "write " + r.Variable + " = " + r.Value + when(r.Newest != "", ", LOST: it stays "+r.Newest) + when(r.Outlives, ", NOT UNDONE")
	case Update:
		text = "update " + r.Variable + " = " + r.Value + ", was " + r.Previous + when(r.Outlives, ", NOT UNDONE")
	case Call:
		text = when(s.resumed, "... ") + r.Callee + "(" + r.Variable + ")" + when(s.reordered, ", REORDERED")
	case Begin:
		text = "begin" + method
	case Commit:
		text = "commit"
	case Abort:
		text = when(s.bare, "begin"+method+", ") + when(r.Forced, "forced ") + "abort: " + r.Reason +
			when(r.Variable != "", " on "+r.Variable) + when(r.FallsBack, "; falls back")
	case Switch:
		text = "-- paused" + when(r.Callee != "", " in "+r.Callee) + " --"
	case End:
		text = "-- " + s.reason + when(r.Callee != "", " in "+r.Callee) + when(r.Callee == "", " here") + " --"
	}
	return text + when(r.Times > 1, fmt.Sprintf(" (%d times)", r.Times))
}
