package symbols

import (
	"debug/dwarf"
	"slices"
	"strings"
)

// Global finds a variable that is not the frame's own, a constant or a function.
// As in gdb, FUNCTION::NAME and FILE::NAME are the static variables of those.
func (s Scope) Global(name string) (v Var, ok bool) {
	defer survive()
	spellings, modules := s.spellings(name), s.process.loaded()
	if u, _, m := s.process.scopesOf(s.frame); u != nil {
		if v, ok := s.inUnit(m, u, spellings[0]); ok {
			return v, true
		}
		if m.hasDebugInfo() {
			modules = slices.Insert(modules, 0, m)
		}
	}
	var untyped *Var
	for _, m := range modules {
		v, ok := s.global(m, spellings...)
		switch {
		case !ok || untyped != nil && (v.guessed || v.Addr != untyped.Addr):
		case v.guessed && m.exports()[v.Name] != 0:
			untyped = &v // it may be a copy, whose library knows its type
		default:
			return v, true
		}
	}
	if untyped != nil {
		return *untyped, true
	}
	if functions := s.process.Functions(strings.TrimPrefix(name, "::")); len(functions) > 0 {
		return Var{Name: name, Type: s.process.functionType(functions[0].Start), Addr: functions[0].Start}, true
	}
	if i := strings.LastIndex(name, "::"); i > 0 {
		return s.static(name[:i], name[i+2:])
	}
	return Var{}, false
}

// spellings returns the full names that the frame's code may mean by name, the nearest first.
func (s Scope) spellings(name string) (spellings []string) {
	if outermost, ok := strings.CutPrefix(name, "::"); ok {
		return []string{outermost}
	}
	function := s.frame.Function
	if s.process.IsGo(s.frame.lookup) {
		function = withoutArguments(function)
		slash := strings.LastIndexByte(function, '/') + 1
		spellings = append(spellings, function[:slash+strings.IndexByte(function[slash:], '.')+1]+name)
	}
	for end := strings.LastIndex(function, "::"); end > 0; end = strings.LastIndex(function[:end], "::") {
		spellings = append(spellings, function[:end+2]+name)
	}
	return append(spellings, s.process.spellings(name)...)
}

func (s Scope) inUnit(m module, u *unit, name string) (Var, bool) {
	for _, entry := range u.root().variables {
		if entry.Val(dwarf.AttrLocation) != nil && u.info.nameOf(entry) == name {
			return s.variable(m, u, nil, entry), true
		}
	}
	return Var{}, false
}

// static finds a variable of a function or a source file.
func (s Scope) static(owner, name string) (Var, bool) {
	for _, body := range s.process.FunctionBodies(owner) {
		m, _ := s.process.moduleAt(body.Addr)
		for _, v := range s.process.Scope(Frame{lookup: body.Addr, depth: body.Hidden}, s.memory).Locals() {
			if v.Name == name && v.Err == nil && m.contains(v.Addr) {
				return v, true
			}
		}
	}
	for _, m := range s.process.loaded() {
		for i := 0; m.hasDebugInfo() && m.dwarf() != nil && i < len(m.dwarf().units); i++ {
			u := m.dwarf().units[i]
			if path, _ := u.entry.Val(dwarf.AttrName).(string); IsFile(path, owner) {
				return s.inUnit(m, u, name)
			}
		}
	}
	return Var{}, false
}

func (p *Process) functionType(pc uint64) *Type {
	if m, ok := p.moduleAt(pc); ok && m.hasDebugInfo() && !p.IsGo(pc) {
		if u, scopes, _ := p.scopesOf(Frame{lookup: pc}); len(scopes) > 0 {
			return u.info.typeAt(scopes[0].entry.Offset, 0)
		}
	}
	return FunctionType
}

// interposed returns the address of the copy that the loader has made in the
// program of a library's variable. The library then uses that too.
func (p *Process) interposed(m module, name string) (addr uint64, ok bool) {
	if _, exported := m.exports()[name]; !exported {
		return 0, false
	}
	program := p.loaded()[0]
	addr, ok = program.exports()[name]
	return addr + program.bias, ok
}

// LookupIn finds a global of the module that holds addr.
func (s Scope) LookupIn(addr uint64, name string) (v Var, ok bool) {
	defer survive()
	if m, ok := s.process.moduleAt(addr); ok {
		return s.global(m, demangled(name))
	}
	return Var{}, false
}

// Globals returns the variables of the program itself. Their types have only a size.
func (p *Process) Globals() (globals []Var) {
	if all := p.loaded(); len(all) > 0 {
		for _, s := range all[0].symbols().data {
			globals = append(globals, Var{Name: s.name, Type: &Type{Size: s.size}, Addr: s.addr + all[0].bias})
		}
	}
	return globals
}

// global finds the first of some full names in a module, or else a name that ends like the last.
func (s Scope) global(m module, spellings ...string) (Var, bool) {
	for _, name := range spellings {
		if v, ok := s.named(m, name, func(full string) bool { return full == name }); ok {
			return v, true
		}
	}
	for _, name := range spellings {
		// "vtable for net::Socket" is no Socket.
		if v, ok := s.named(m, name, func(full string) bool { return isCalled(full, name) && !strings.Contains(full, " for ") }); ok {
			return v, true
		}
	}
	if m.hasDebugInfo() && m.dwarf() != nil {
		if d, ok := inAnyScope(m.dwarf().names().variables, spellings[len(spellings)-1]); ok {
			return s.declared(m, d), true
		}
	}
	return Var{}, false
}

// named finds the variable whose symbol matches, or else the constant called name.
func (s Scope) named(m module, name string, matches func(full string) bool) (Var, bool) {
	wanted := func(s symbol) bool { return mayBeCalled(s.name, name) && matches(demangled(s.name)) }
	tables := m.symbols()
	i := slices.IndexFunc(tables.data, wanted)
	if i >= 0 {
		name = demangled(tables.data[i].name)
	}
	// A library's separate debug file is slow to index, and seldom has the answer.
	if (i >= 0 || m.hasDebugInfo()) && m.dwarf() != nil {
		if d, ok := m.dwarf().names().variables[name]; ok {
			return s.declared(m, d), true
		}
	}
	if i >= 0 {
		addr, copied := s.process.interposed(m, name)
		if !copied {
			addr = tables.data[i].addr + m.bias
		}
		return Var{Name: name, Type: guessedType(tables.data[i].size), Addr: addr, guessed: true}, true
	}
	if i := slices.IndexFunc(tables.threadLocal, func(s symbol) bool { return s.name == name }); i >= 0 {
		v := Var{Name: name, Type: guessedType(tables.threadLocal[i].size), guessed: true}
		v.Addr, v.Err = m.threadLocal(s.evaluator(m), tables.threadLocal[i].addr)
		return v, true
	}
	return Var{}, false
}

func (s Scope) declared(m module, d declaration) Var {
	v := s.variable(m, d.unit, nil, d.entry)
	if d.enumeration != 0 {
		v.Type = m.dwarf().typeAt(d.enumeration, 0)
		v.Bytes = resized(v.Bytes, v.Type.Size)
	}
	return v
}

// guessedType is the type of a variable that has only a symbol.
func guessedType(size uint64) *Type {
	if name, ok := map[uint64]string{1: "char", 2: "short", 4: "int", 8: "long"}[size]; ok {
		return &Type{Kind: Integer, Name: name, Size: size, Signed: true}
	}
	if size%8 == 0 {
		return ArrayOf(guessedType(8), size/8)
	}
	return ArrayOf(guessedType(1), size)
}

// Describe names the part of a global variable that holds addr, as in
// "accounts[3].balance", and returns that part.
func (p *Process) Describe(addr uint64) (part Var, ok bool) {
	return p.DescribeUntil(addr, func(*Type) bool { return false })
}

// DescribeUntil is like Describe, but does not look inside a part whose type is whole.
func (p *Process) DescribeUntil(addr uint64, whole func(*Type) bool) (part Var, ok bool) {
	name, offset, ok := p.Variable(addr)
	if !ok {
		return Var{}, false
	}
	m, _ := p.moduleAt(addr)
	symbol, _ := m.symbols().data.at(addr - m.bias)
	part = Var{Name: name, Type: &Type{Size: symbol.size}, Addr: addr - offset}
	defer survive()
	if m.dwarf() == nil {
		return part, true
	}
	// Not by Scope.global, which goes through every symbol.
	v, found := p.staticAt(part.Addr)
	if !found {
		if d, declared := m.dwarf().names().variables[name]; declared {
			v = p.Scope(Frame{}, nil).declared(m, d)
		}
	}
	if v.Type == nil || v.Addr != part.Addr {
		v = Var{Name: name, Type: guessedType(symbol.size)}
	}
	path, t, rest := v.Type.Path(offset, whole)
	return Var{Name: v.Name + path, Type: t, Addr: addr - rest}, true
}
