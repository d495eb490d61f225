package litmus

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/encoding"
	unicodetext "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// A parser builds a test. It reports a mistake by [token.fail].
type parser struct {
	scanner
	test *Test
}

// Parse reads a test. The error is an *Error, unless r has failed.
func Parse(r io.Reader) (test *Test, err error) {
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicodetext.BOMOverride(encoding.Nop.NewDecoder())), MaxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(text) > MaxFileSize {
		return nil, &Error{1, fmt.Sprintf("a litmus test may have at most %d bytes", MaxFileSize)}
	}
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *Error:
			test, err = nil, cause
		default:
			panic(cause)
		}
	}()
	p := &parser{scanner{rest: strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)), line: 1}, &Test{}}
	p.heading()
	// The initial state names registers that only the program defines.
	state := p.scanner
	for !p.accept("}") {
		if p.next().text == "" {
			token{line: state.line}.fail("the initial state is never closed: add }")
		}
	}
	p.accept(";")
	p.program()
	p.scanner, state = state, p.scanner
	p.initialState()
	p.scanner = state
	p.question()
	return p.test, nil
}

// heading reads as far as the brace that opens the initial state.
func (p *parser) heading() {
	if arch := p.next(); arch.text == "" {
		arch.fail("the file is empty, where a test would start with PPC and its name")
	} else if !arch.is("PPC") {
		arch.fail("a test starts with PPC and its name, not with %v; tests for other processors cannot run", arch)
	}
	p.take(func(r rune) bool { return r != '\n' && unicode.IsSpace(r) })
	p.test.Name = p.take(func(r rune) bool { return unicode.IsGraphic(r) && !unicode.IsSpace(r) && r != '{' && r != '"' })
	if p.test.Name == "" {
		token{line: p.line}.fail("the test has no name: write one after PPC")
	}
	for start := p.line; !strings.HasPrefix(p.rest, "{"); p.skipBlank() {
		switch {
		case p.rest == "":
			token{line: start}.fail("there is no initial state: add one such as { 0:r2=x; } after the heading")
		case p.rest[0] == '"':
			title, _, _ := strings.Cut(p.rest[1:], `"`)
			if title, _, open := strings.Cut(title, "\n{"); open { // herdtools forgives that too
				p.advance(1 + len(title))
			} else {
				p.skipPast(`"`, `"`)
			}
		case p.take(inWord) != "" && strings.HasPrefix(p.rest, "="):
			p.take(func(r rune) bool { return r != '\n' }) // a note by the tool that wrote it
		case p.rest != "" && !strings.ContainsAny(p.rest[:1], "{\"") && !strings.HasPrefix(p.rest, "(*"):
			p.advance(1)
		}
	}
	p.advance(1)
}

func (p *parser) initialState() {
	for !p.accept("}") {
		if p.accept(";") {
			continue
		}
		var declared kind
		if k, ok := kinds[strings.ToLower(p.peek().text)]; ok && !p.peekAt(1).is("=") {
			if p.next(); p.accept("*") {
				k = kind{8, true}
			}
			declared = k
		}
		places := p.initialLocations()
		var value uint64
		if p.accept("=") {
			value = p.value()
		} else if declared.size == 0 {
			p.peek().fail("expected = and an initial value, not %v; a type is one such as int or uint64_t", p.peek())
		}
		for _, l := range places {
			if l.thread == inMemory {
				v := &p.test.variables[l.index]
				v.kind, v.initial = cmp.Or(declared, v.kind), value
			} else {
				t := &p.test.threads[l.thread]
				t.kinds[l.index], t.initial[l.index] = cmp.Or(declared, t.kinds[l.index]), value
			}
		}
		if !p.peek().is("}") {
			p.expect(";", "after an initial value")
		}
	}
}

// initialLocations reads a location, or a symbolic register of every thread that uses it.
func (p *parser) initialLocations() (places []location) {
	if !strings.HasPrefix(p.peek().text, "%") {
		if n, ok := threadNumber(p.peek()); ok && n >= len(p.test.threads) && p.peekAt(1).is(":") {
			_, _, _ = p.next(), p.next(), p.next() // left over from a thread that was taken out
			return nil
		}
		return []location{p.location()}
	}
	name := p.next().text
	for i, t := range p.test.threads {
		if n, ok := t.symbolic[name]; ok {
			places = append(places, location{i, n})
		}
	}
	return places
}

// threadNumber reads 1 or P1.
func threadNumber(t token) (int, bool) {
	n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(t.text), "P"), 10, 16)
	return int(n), err == nil
}

// location reads 1:r2, P1:r2, x or [x].
func (p *parser) location() location {
	if p.accept("[") {
		l := location{inMemory, p.variable(p.next())}
		p.expect("]", "after the variable")
		return l
	}
	first := p.next()
	if !p.accept(":") {
		if p.peek().is("[") {
			first.fail("%v is an array, and those are not supported: use a variable for each element", first)
		}
		return location{inMemory, p.variable(first)}
	}
	n, ok := threadNumber(first)
	if !ok || n >= len(p.test.threads) {
		first.fail("there is no thread %v: they are numbered from 0 to %d", first, len(p.test.threads)-1)
	}
	return location{n, p.test.threads[n].register(p.next())}
}

// variable returns the index of a variable, which exists from its first use.
func (p *parser) variable(name token) int {
	if !name.isName() {
		name.fail("expected a variable such as x or a register such as 0:r1, not %v", name)
	}
	t := p.test
	if i := slices.IndexFunc(t.variables, func(v variable) bool { return v.name == name.text }); i >= 0 {
		return i
	}
	if len(t.variables) == MaxVariables {
		name.fail("a test may have at most %d variables", MaxVariables)
	}
	t.variables = append(t.variables, variable{name: name.text})
	return len(t.variables) - 1
}

// value reads a number, or a variable, which stands for its address.
func (p *parser) value() uint64 {
	p.accept("&")
	t := p.next()
	if t.isName() {
		return addressOf(p.variable(t))
	}
	value, ok := t.number()
	if !ok {
		t.fail("expected a variable or a number of at most 64 bits, not %v", t)
	}
	return value
}

// program reads the table that has a column for each thread.
func (p *parser) program() {
	var columns [][]statement
	for more := true; more; more = p.accept("|") {
		name := p.next()
		if n, ok := threadNumber(name); !ok || n != len(columns) {
			name.fail("expected P%d at the top of a column, not %v", len(columns), name)
		}
		if columns = append(columns, nil); len(columns) > MaxThreads {
			name.fail("a test may have at most %d threads", MaxThreads)
		}
	}
	p.expect(";", "after the names of the threads")
	for !startsQuestion(p.peek()) {
		row := p.peek()
		for i := range columns {
			var s statement
			for !p.peek().is("|") && !p.peek().is(";") && !startsQuestion(p.peek()) {
				s = append(s, p.next())
			}
			columns[i] = append(columns[i], s)
			end := p.next()
			switch last := i == len(columns)-1; {
			case !end.is("|") && !end.is(";"):
				row.fail("this row does not end: add ;")
			case end.is(";") != last:
				row.fail("this row must have %d columns, one for each thread, and end with ;", len(columns))
			}
		}
	}
	p.test.threads = make([]thread, len(columns))
	for i, column := range columns {
		p.test.threads[i].assemble(column)
	}
}
