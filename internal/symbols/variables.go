package symbols

import (
	"cmp"
	"debug/dwarf"
	"io"
	"slices"
	"strings"
)

// A Var is a variable, and where its value is.
type Var struct {
	Name      string
	Type      *Type
	Parameter bool
	Err       error // why the value cannot be had

	Addr uint64 // if Bytes is nil
	// Bytes is the value of a variable that is not in memory. If InRegister,
	// it is all in the register with the DWARF number Register.
	Bytes      []byte
	InRegister bool
	Register   int
}

// A Scope finds variables as the code of one frame sees them.
type Scope struct {
	process *Process
	frame   Frame
	memory  io.ReaderAt
}

// Scope returns the scope of a frame. That of the zero Frame has only globals.
func (p *Process) Scope(f Frame, memory io.ReaderAt) Scope {
	if f.Registers == nil {
		f.Registers = &Registers{}
	}
	return Scope{p, f, memory}
}

// Locals returns the frame's parameters and variables, the innermost block's first.
func (s Scope) Locals() (locals []Var) {
	defer survive()
	u, scopes, m := s.process.scopesOf(s.frame)
	depth := 0
	for _, block := range slices.Backward(scopes) {
		if depth == s.frame.depth {
			for _, entry := range inDeclaredOrder(block.variables) {
				if v := s.variable(m, u, scopes[0], entry); v.Name != "" && !strings.ContainsAny(v.Name[:1], "~.") && entry.Val(dwarf.AttrDeclaration) == nil {
					locals = append(locals, v)
				}
			}
		}
		if block.entry.Tag != dwarf.TagLexDwarfBlock {
			depth++
		}
	}
	return locals
}

// ResultType returns the type of the one value that a frame's machine function returns, or Void.
func (p *Process) ResultType(f Frame) (t *Type) {
	t = Void
	defer survive()
	u, scopes, _ := p.scopesOf(f)
	if len(scopes) == 0 {
		return Void
	}
	results := slices.DeleteFunc(slices.Clone(scopes[0].variables), func(e *dwarf.Entry) bool { return !u.isGoResult(e) })
	if len(results) == 1 {
		return u.info.typeOf(results[0], 0)
	}
	return u.info.typeOf(scopes[0].entry, 0)
}

// scopesOf returns the scopes around a frame's instruction, from its machine function inwards.
func (p *Process) scopesOf(f Frame) (*unit, []*scope, module) {
	if m, ok := p.moduleAt(f.lookup); ok {
		if u := m.dwarf().unitAt(f.lookup - m.bias); u != nil {
			return u, u.scopesAt(f.lookup - m.bias), m
		}
	}
	return nil, nil, module{}
}

func (u *unit) isGoResult(entry *dwarf.Entry) bool {
	is, _ := attribute[bool](u.info, entry, dwarf.AttrVarParam)
	return is
}

// inDeclaredOrder undoes GCC's reversal of the parameters of an inlined call.
func inDeclaredOrder(variables []*dwarf.Entry) []*dwarf.Entry {
	position := func(e *dwarf.Entry) dwarf.Offset {
		origin, _ := e.Val(dwarf.AttrAbstractOrigin).(dwarf.Offset)
		return cmp.Or(origin, e.Offset)
	}
	return slices.SortedStableFunc(slices.Values(variables), func(a, b *dwarf.Entry) int { return cmp.Compare(position(a), position(b)) })
}

// Lookup finds a local, a global, a constant or a function.
func (s Scope) Lookup(name string) (v Var, ok bool) {
	defer survive()
	for _, v := range s.Locals() {
		if v.Name == name {
			return v, true
		}
	}
	if u, _, m := s.process.scopesOf(s.frame); u != nil {
		for _, entry := range u.root().variables {
			if entry.Val(dwarf.AttrLocation) != nil && u.info.nameOf(entry) == name {
				return s.variable(m, u, nil, entry), true
			}
		}
	}
	spellings := s.process.spellings(name)
	if function := withoutArguments(s.frame.Function); s.process.IsGo(s.frame.lookup) {
		slash := strings.LastIndexByte(function, '/') + 1
		spellings = slices.Insert(spellings, 0, function[:slash+strings.IndexByte(function[slash:], '.')+1]+name)
	}
	for _, m := range s.process.loaded() {
		for _, spelling := range spellings {
			if v, ok := s.global(m, spelling); ok {
				return v, true
			}
		}
	}
	if functions := s.process.Functions(name); len(functions) > 0 {
		return Var{Name: name, Type: FunctionType, Addr: functions[0].Start}, true
	}
	return Var{}, false
}

// LookupIn finds a global of the module that holds addr.
func (s Scope) LookupIn(addr uint64, name string) (v Var, ok bool) {
	defer survive()
	if m, ok := s.process.moduleAt(addr); ok {
		return s.global(m, name)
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

func (s Scope) global(m module, name string) (Var, bool) {
	i := slices.IndexFunc(m.symbols().data, func(s symbol) bool { return mayBeCalled(s.name, name) && isCalled(demangled(s.name), name) })
	if i >= 0 {
		name = demangled(m.symbols().data[i].name)
	}
	// A library's separate debug file is slow to index, and seldom has the answer.
	if (i >= 0 || m.hasDebugInfo()) && m.dwarf() != nil {
		if d, ok := m.dwarf().names().variables[name]; ok {
			v := s.variable(m, d.unit, nil, d.entry)
			if d.enumeration != 0 {
				v.Type = m.dwarf().typeAt(d.enumeration, 0)
				v.Bytes = resized(v.Bytes, v.Type.Size)
			}
			return v, true
		}
	}
	if i < 0 {
		return Var{}, false
	}
	symbol := m.symbols().data[i]
	return Var{Name: name, Type: guessedType(symbol.size), Addr: symbol.addr + m.bias}, true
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
	if m.dwarf() != nil {
		if v, found := p.Scope(Frame{}, nil).global(m, name); found && v.Addr == part.Addr {
			path, t, rest := v.Type.path(offset, whole)
			part = Var{Name: name + path, Type: t, Addr: addr - rest}
		}
	}
	return part, true
}
