package litmus

import (
	"cmp"
	"slices"
	"strings"
)

// A quantifier says of how many final states the condition is claimed.
type quantifier string

const (
	exists    quantifier = "exists"
	notExists quantifier = "~exists"
	forAll    quantifier = "forall"
)

// An operator joins propositions. They are listed from the loosest to the tightest.
type operator uint8

const (
	implies operator = iota
	or
	and
	not
	equals
)

var signs = [...]string{implies: "=>", or: `\/`, and: `/\`}

// A proposition is a claim about a final state. With no operands, and is true and or is false.
type proposition struct {
	operator operator
	operands []*proposition
	location location // for equals
	value    uint64
}

func (p *proposition) holds(valueAt func(location) uint64) bool {
	holds := func(p *proposition) bool { return p.holds(valueAt) }
	fails := func(p *proposition) bool { return !p.holds(valueAt) }
	switch p.operator {
	case implies:
		last := len(p.operands) - 1
		return slices.ContainsFunc(p.operands[:last], fails) || holds(p.operands[last])
	case or:
		return slices.ContainsFunc(p.operands, holds)
	case and:
		return !slices.ContainsFunc(p.operands, fails)
	case not:
		return fails(p.operands[0])
	}
	return valueAt(p.location) == p.value
}

// format prints a proposition that is an operand of outer.
func (t *Test) format(p *proposition, outer operator) string {
	switch {
	case p.operator == equals:
		return t.equation(p.location, p.value)
	case p.operator == not:
		return "not (" + t.format(p.operands[0], implies) + ")"
	case len(p.operands) == 0 && p.operator == and:
		return "true"
	case len(p.operands) == 0:
		return "false"
	}
	var parts []string
	for _, operand := range p.operands {
		parts = append(parts, t.format(operand, p.operator+1))
	}
	text := strings.Join(parts, " "+signs[p.operator]+" ")
	if p.operator < outer {
		return "(" + text + ")"
	}
	return text
}

func startsQuestion(t token) bool {
	return slices.ContainsFunc([]string{"", "locations", "filter", "exists", "forall", "final", "~"}, t.is)
}

// question reads all that follows the program.
func (p *parser) question() {
	t := p.test
	if p.accept("locations") {
		for p.expect("[", "after locations"); !p.accept("]"); p.accept(";", ",") {
			t.shown = append(t.shown, p.location())
			p.accept("*") // it holds an address, which is plain from its value
		}
	}
	if p.accept("filter") {
		shown := t.shown
		t.filter = p.proposition(implies, 0)
		t.shown = shown
	}
	t.quantifier, t.condition = forAll, &proposition{operator: and}
	if p.peek().text != "" {
		t.quantifier = p.quantifier()
		t.condition = p.proposition(implies, 0)
	}
	// Old tests go on to say what each model is expected to answer.
	if p.accept(";"); !p.accept("with", "") {
		p.peek().fail(`expected /\, \/ or the end of the file, not %v`, p.peek())
	}
	slices.SortFunc(t.shown, func(a, b location) int {
		if a.thread == inMemory && b.thread == inMemory {
			return cmp.Compare(t.variables[a.index].name, t.variables[b.index].name)
		}
		return cmp.Or(cmp.Compare(uint(a.thread), uint(b.thread)), cmp.Compare(a.index, b.index))
	})
	t.shown = slices.Compact(t.shown)
}

func (p *parser) quantifier() quantifier {
	switch {
	case p.accept("exists", "final"):
		return exists
	case p.accept("forall"):
		return forAll
	case p.accept("~") && p.accept("exists"):
		return notExists
	}
	p.peek().fail("expected exists, ~exists or forall, not %v", p.peek())
	return ""
}

// proposition reads one whose operators are no looser than level.
func (p *parser) proposition(level operator, depth int) *proposition {
	if level == not {
		return p.operand(depth)
	}
	operands := []*proposition{p.proposition(level+1, depth)}
	for p.accept(signs[level]) {
		operands = append(operands, p.proposition(level+1, depth))
	}
	if len(operands) == 1 {
		return operands[0]
	}
	return &proposition{operator: level, operands: operands}
}

func (p *parser) operand(depth int) *proposition {
	negated := func(q *proposition) *proposition { return &proposition{operator: not, operands: []*proposition{q}} }
	switch {
	case depth > MaxNesting:
		p.peek().fail("a condition may nest at most %d deep", MaxNesting)
	case p.accept("not", "~"):
		return negated(p.operand(depth + 1))
	case p.accept("true"):
		return &proposition{operator: and}
	case p.accept("false"):
		return &proposition{operator: or}
	case p.accept("("):
		inner := p.proposition(implies, depth+1)
		p.expect(")", `or an operator such as /\`)
		return inner
	}
	l := p.location()
	p.test.shown = append(p.test.shown, l)
	differs := p.accept("!=", "<>")
	if !differs && !p.accept("==") {
		p.expect("=", "after the location")
	}
	equation := &proposition{operator: equals, location: l, value: p.test.kindOf(l).normal(p.value())}
	if differs {
		return negated(equation)
	}
	return equation
}
