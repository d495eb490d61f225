package litmus

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A Result is the states in which a test's runs ended.
type Result struct {
	test   *Test
	counts map[string]*State
}

// A State is the final values of the locations that a test names.
type State struct {
	Text  string // such as "1:r1=1; x=2;"
	Holds bool   // the test's condition is true of it
	Count int
}

func (t *Test) describe(valueAt func(location) uint64) *State {
	var parts []string
	for _, l := range t.shown {
		parts = append(parts, t.equation(l, valueAt(l))+";")
	}
	return &State{Text: strings.Join(parts, " "), Holds: t.condition.holds(valueAt)}
}

// States returns them in the order of their text.
func (r *Result) States() []*State {
	return slices.SortedFunc(maps.Values(r.counts), func(a, b *State) int { return cmp.Compare(a.Text, b.Text) })
}

// Witnesses counts the runs of which the condition was true, and false.
func (r *Result) Witnesses() (positive, negative int) {
	for _, s := range r.counts {
		if s.Holds {
			positive += s.Count
		} else {
			negative += s.Count
		}
	}
	return positive, negative
}

// Observation says how often the condition was true: Never, Sometimes or Always.
func (r *Result) Observation() string {
	switch positive, negative := r.Witnesses(); {
	case positive == 0:
		return "Never"
	case negative == 0:
		return "Always"
	}
	return "Sometimes"
}

// String gives the layout of litmus7's logs, so that herdtools' own programs can compare them.
func (r *Result) String() string {
	t := r.test
	positive, negative := r.Witnesses()
	claim, agree, disagree := "Allowed", positive, negative
	ok := positive > 0
	switch t.quantifier {
	case notExists:
		claim, agree, disagree, ok = "Forbidden", negative, positive, positive == 0
	case forAll:
		claim, ok = "Required", negative == 0
	}
	var text strings.Builder
	fmt.Fprintf(&text, "Test %s %s\nHistogram (%d states)\n", t.Name, claim, len(r.counts))
	for _, s := range r.States() {
		mark := ':'
		if s.Holds != (t.quantifier == forAll) {
			mark = '*' // the states that the test asks about
		}
		fmt.Fprintf(&text, "%-6d%c>%s\n", s.Count, mark, s.Text)
	}
	verdict, validated := "Ok", "validated"
	if !ok {
		verdict, validated = "No", "NOT validated"
	}
	fmt.Fprintf(&text, "%s\n\nWitnesses\nPositive: %d, Negative: %d\n", verdict, agree, disagree)
	fmt.Fprintf(&text, "Condition %s (%s) is %s\n", t.quantifier, t.format(t.condition, implies), validated)
	fmt.Fprintf(&text, "Observation %s %s %d %d\n", t.Name, r.Observation(), positive, negative)
	return text.String()
}
