package symbols

import (
	"debug/dwarf"
	"maps"
	"path/filepath"
	"slices"
	"sort"
	"strings"
)

// A Statement is a place at which a debugger stops. Optimized code often has
// several at one address, so it says which line is meant.
type Statement struct {
	Addr uint64
	File string
	Line int
	// Hidden counts the inlined calls that start at Addr but, as the source
	// sees it, have not been made yet.
	Hidden int
}

// statementRows returns the statements of the function at pc, as linked.
func (f *file) statementRows(pc uint64) (rows []row) {
	defer survive()
	u := f.dwarf().unitAt(pc)
	if u == nil {
		if fn, ok := f.goTable().funcAt(pc); ok {
			return fn.rows()
		}
		return nil
	}
	var ranges [][2]uint64
	if scopes := u.scopesAt(pc); len(scopes) > 0 {
		ranges = scopes[0].ranges
	} else if s, ok := f.code().at(pc); ok {
		ranges = [][2]uint64{{s.addr, s.addr + s.size}}
	}
	all := u.lines().rows
	for _, span := range ranges {
		i := sort.Search(len(all), func(i int) bool { return all[i].addr >= span[0] })
		for ; i < len(all) && all[i].addr < span[1]; i++ {
			if all[i].statement && all[i].line > 0 {
				rows = append(rows, all[i])
			}
		}
	}
	return rows
}

// statement works out which of the functions at a row's address the row is
// part of. It returns the stack from that function outwards, or nil if the
// row's own code is elsewhere.
func (p *Process) statement(m module, r row) (Statement, []Location) {
	s := Statement{Addr: r.addr + m.bias, File: r.file, Line: r.line}
	stack := p.Expand(s.Addr)
	owner := -1
	for i, l := range stack {
		if filepath.Base(l.File) == filepath.Base(r.file) && l.declared <= r.line && (owner < 0 || l.declared > stack[owner].declared) {
			owner = i
		}
	}
	if owner < 0 {
		return s, nil
	}
	s.Hidden = owner
	return s, stack[owner:]
}

// sameCall reports whether two stacks of equal depth are in one inlined call.
func sameCall(a, b []Location) bool {
	return a[0].Function == b[0].Function && slices.EqualFunc(a[1:], b[1:], func(a, b Location) bool {
		return a.Function == b.Function && a.Line == b.Line
	})
}

// Body returns the first statement past the prologue of the function at pc.
func (p *Process) Body(pc uint64) Statement {
	m, _ := p.moduleAt(pc)
	fn, ok := p.FunctionAt(pc)
	if !ok {
		return Statement{Addr: pc}
	}
	rows := m.statementRows(fn.Start - m.bias)
	if len(rows) == 0 {
		return Statement{Addr: fn.LocalEntry}
	}
	first := slices.IndexFunc(rows, func(r row) bool { return r.bodyStart })
	if first < 0 {
		// GCC marks nothing: its first row is the prologue. Assembly has none.
		first = min(1, len(rows)-1)
		if p.IsGo(pc) || strings.EqualFold(filepath.Ext(rows[0].file), ".s") {
			first = 0
		}
	}
	r := rows[first]
	r.addr = max(r.addr, fn.LocalEntry-m.bias)
	s, _ := p.statement(m, r)
	if stack := p.Expand(s.Addr); s.Hidden < len(stack)-1 {
		outer := stack[len(stack)-1]
		s.File, s.Line, s.Hidden = outer.File, outer.Line, len(stack)-1
	}
	return s
}

// FunctionBodies returns where each function of that name starts its work,
// and each inlined copy.
func (p *Process) FunctionBodies(name string) (bodies []Statement) {
	for _, fn := range p.Functions(name) {
		bodies = append(bodies, p.Body(fn.Start))
	}
	if bare, parameters := cutParameters(name); parameters == "()" {
		name = bare
	}
	for _, m := range p.loaded() {
		if m.hasDebugInfo() && m.dwarf() != nil {
			bodies = append(bodies, p.inlinedBodies(m, p.spellings(name))...)
		}
	}
	return bodies
}

func (p *Process) inlinedBodies(m module, spellings []string) (bodies []Statement) {
	defer survive()
	wanted := func(full string) bool {
		return slices.ContainsFunc(spellings, func(name string) bool { return isCalled(full, name) })
	}
	if !slices.ContainsFunc(m.dwarf().names().inlined, wanted) {
		return nil
	}
	verdicts := map[any]bool{}
	var visit func(s *scope)
	visit = func(s *scope) {
		origin := s.entry.Val(dwarf.AttrAbstractOrigin)
		if _, known := verdicts[origin]; !known {
			verdicts[origin] = origin != nil && wanted(m.dwarf().nameOf(s.entry))
		}
		if s.entry.Tag == dwarf.TagInlinedSubroutine && verdicts[origin] {
			start := slices.IndexFunc(s.ranges, func(span [2]uint64) bool { return span[0] < span[1] })
			stack := p.Expand(s.ranges[max(start, 0)][0] + m.bias)
			if i := slices.IndexFunc(stack, func(l Location) bool { return wanted(l.Function) }); i >= 0 {
				bodies = append(bodies, Statement{stack[i].PC, stack[i].File, stack[i].Line, i})
			}
			return
		}
		for _, child := range s.children {
			visit(child)
		}
	}
	for _, u := range m.dwarf().units {
		visit(u.root())
	}
	return bodies
}

// IsFile reports whether a path answers to what a person typed: its last components.
func IsFile(path, name string) bool {
	name = filepath.Clean(name)
	return path == name || strings.HasSuffix(filepath.Clean(path), "/"+name)
}

// rowsOfFile returns the statements that come from a source file.
func (f *file) rowsOfFile(name string) (rows []row) {
	defer survive()
	keep := func(all []row) {
		for _, r := range all {
			if r.statement && r.line > 0 && IsFile(r.file, name) {
				rows = append(rows, r)
			}
		}
	}
	if f.dwarf() != nil {
		for _, u := range f.dwarf().units {
			if slices.ContainsFunc(u.fileNames(), func(path string) bool { return filepath.Base(path) == filepath.Base(name) }) {
				keep(u.lines().rows)
			}
		}
	} else if t := f.goTable(); t != nil {
		for i := range t.count {
			keep(t.function(i).rows())
		}
	}
	return rows
}

func (u *unit) fileNames() (names []string) {
	defer survive()
	if r, _ := u.info.LineReader(u.entry); r != nil {
		for _, f := range r.Files() {
			if f != nil {
				names = append(names, f.Name)
			}
		}
	}
	return names
}

// SourceFiles returns the base names of the source files, sorted.
func (p *Process) SourceFiles() []string {
	names := map[string]bool{}
	for _, m := range p.loaded() {
		if !m.hasDebugInfo() || m.dwarf() == nil {
			continue
		}
		for _, u := range m.dwarf().units {
			for _, name := range u.fileNames() {
				names[filepath.Base(name)] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// Lines returns where a line starts, once for each copy that the compiler
// made. A line with no code stands for the next that has some. path is that
// of the file, or empty if no such file is known.
func (p *Process) Lines(file string, line int) (starts []Statement, path string) {
	rows, best := map[module][]row{}, 0
	// The separate debug files of system libraries are slow to read, and seldom meant.
	for _, embedded := range []bool{true, false} {
		for _, m := range p.loaded() {
			if m.hasDebugInfo() == embedded {
				rows[m] = m.rowsOfFile(file)
			}
			for _, r := range rows[m] {
				if path = r.file; r.line >= line && (best == 0 || r.line < best) {
					best = r.line
				}
			}
		}
		if path != "" {
			break
		}
	}
	for _, m := range p.loaded() {
		starts = append(starts, p.copiesOfLine(m, rows[m], best)...)
	}
	return starts, path
}

// copiesOfLine takes the first statement of the line in each function or
// inlined call. A later one counts if it starts at the same column after other
// lines, which is how the second path of a transaction or a peeled loop looks.
func (p *Process) copiesOfLine(m module, rows []row, line int) (starts []Statement) {
	type copyOf struct {
		stack  []Location
		column int
	}
	var seen []copyOf
	for i, r := range rows {
		if r.line != line {
			continue
		}
		s, stack := p.statement(m, r)
		if stack == nil {
			stack = p.Expand(s.Addr)
		}
		first := slices.IndexFunc(seen, func(c copyOf) bool {
			return len(c.stack) == len(stack) && sameCall(c.stack, stack) && c.stack[0].PC-c.stack[0].Offset == s.Addr-stack[0].Offset
		})
		if first >= 0 && (r.column == 0 || r.column != seen[first].column || rows[i-1].line == line) {
			continue
		}
		seen = append(seen, copyOf{stack, r.column})
		if fn, ok := p.FunctionAt(s.Addr); ok && s.Addr < p.Body(fn.Start).Addr && s.Addr >= fn.Start {
			s = p.Body(fn.Start)
		}
		if !slices.ContainsFunc(starts, func(other Statement) bool { return other.Addr == s.Addr }) {
			starts = append(starts, s)
		}
	}
	return starts
}

// OtherLines returns the statements at which a step from f ends without
// leaving its machine function. Those of inlined calls count only if into is set.
func (p *Process) OtherLines(f Frame, into bool) map[uint64]Statement {
	ends := map[uint64]Statement{}
	m, ok := p.moduleAt(f.lookup)
	if !ok {
		return ends
	}
	here := p.Expand(f.lookup)[f.depth:]
	within := func(stack []Location) bool { // in f, or in a function that f is inlined into
		return len(stack) <= len(here) && sameCall(stack, here[len(here)-len(stack):])
	}
	isGo := p.IsGo(f.lookup)
	for _, r := range m.statementRows(f.lookup - m.bias) {
		s, stack := p.statement(m, r)
		// Go gives an inlined call no statement of its own.
		for isGo && !into && len(stack) > 1 && !within(stack) {
			stack = stack[1:]
			s.File, s.Line, s.Hidden = stack[0].File, stack[0].Line, s.Hidden+1
		}
		switch {
		case stack == nil || !into && !within(stack):
		case s.Line == f.Line && len(stack) == len(here) && within(stack):
		case ends[s.Addr].Hidden > s.Hidden: // the call comes before its first statement
		default:
			ends[s.Addr] = s
		}
	}
	return ends
}
