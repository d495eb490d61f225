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
	Missing    []bool // if not nil, which of Bytes have been optimized out

	guessed bool // only its symbol is known
}

// PartAt returns the innermost member or element of v that holds addr.
func (v Var) PartAt(addr uint64) Var {
	path, t, rest := v.Type.Path(addr-v.Addr, func(*Type) bool { return false })
	return Var{Name: v.Name + path, Type: t, Addr: addr - rest}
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
				if s.isYetToCome(u, entry) {
					continue
				}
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

// isYetToCome reports whether a variable of Go is declared below the frame's line.
// Its block has begun, but it holds noise, and its name still means any outer one.
func (s Scope) isYetToCome(u *unit, entry *dwarf.Entry) bool {
	line, _ := attribute[int64](u.info, entry, dwarf.AttrDeclLine)
	return entry.Tag == dwarf.TagVariable && s.frame.Line > 0 && int(line) > s.frame.Line && s.process.IsGo(s.frame.lookup)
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
