package symbols

import (
	"cmp"
	"debug/dwarf"
	"debug/elf"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/go-delve/delve/pkg/dwarf/godwarf"
	"github.com/go-delve/delve/pkg/dwarf/loclist"
	"github.com/go-delve/delve/pkg/dwarf/op"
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
	m, ok := s.process.moduleAt(s.frame.lookup)
	if !ok {
		return nil
	}
	u := m.dwarf().unitAt(s.frame.lookup - m.bias)
	if u == nil {
		return nil
	}
	scopes, depth := u.scopesAt(s.frame.lookup-m.bias), 0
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
	m, _ := p.moduleAt(f.lookup)
	if m.file == nil || m.dwarf().unitAt(f.lookup-m.bias) == nil {
		return Void
	}
	u := m.dwarf().unitAt(f.lookup - m.bias)
	for _, function := range u.scopesAt(f.lookup - m.bias) {
		results := slices.DeleteFunc(slices.Clone(function.variables), func(e *dwarf.Entry) bool { return !u.isGoResult(e) })
		if len(results) == 1 {
			return u.info.typeOf(results[0], 0)
		}
		return u.info.typeOf(function.entry, 0)
	}
	return Void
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
	modules := s.process.loaded()
	if m, ok := s.process.moduleAt(s.frame.lookup); ok {
		if u := m.dwarf().unitAt(s.frame.lookup - m.bias); u != nil {
			for _, entry := range u.root().variables {
				if entry.Val(dwarf.AttrLocation) != nil && u.info.nameOf(entry) == name {
					return s.variable(m, u, nil, entry), true
				}
			}
		}
	}
	spellings := s.process.spellings(name)
	if function := withoutArguments(s.frame.Function); s.process.IsGo(s.frame.lookup) {
		slash := strings.LastIndexByte(function, '/') + 1
		spellings = slices.Insert(spellings, 0, function[:slash+strings.IndexByte(function[slash:], '.')+1]+name)
	}
	for _, m := range modules {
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
	if (i >= 0 || m.elf.Section(".debug_info") != nil) && m.dwarf() != nil {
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

// maxPieces bounds the size of a value that is put together outside memory.
const maxPieces = 1 << 12

func resized(b []byte, size uint64) []byte {
	out := make([]byte, min(size, maxPieces))
	copy(out, b)
	return out
}

// variable locates entry, which belongs to the given function unless it is global.
func (s Scope) variable(m module, u *unit, function *scope, entry *dwarf.Entry) (v Var) {
	v = Var{Name: u.info.nameOf(entry), Type: u.info.typeOf(entry, 0), Err: ErrOptimizedOut}
	v.Parameter = entry.Tag == dwarf.TagFormalParameter && !u.isGoResult(entry)
	defer survive()
	if constant, ok := attribute[int64](u.info, entry, dwarf.AttrConstValue); ok {
		v.Bytes, v.Err = resized(le.AppendUint64(nil, uint64(constant)), cmp.Or(v.Type.Size, 8)), nil
		return v
	}
	if constant, ok := attribute[[]byte](u.info, entry, dwarf.AttrConstValue); ok {
		v.Bytes, v.Err = resized(constant, v.Type.Size), nil
		return v
	}
	pc := s.frame.lookup - m.bias
	e := evaluator{regs: s.frame.Registers, memory: s.memory, bias: m.bias, cfa: s.frame.CFA}
	if function != nil {
		base, pieces, _ := e.run(u.expression(function.entry.AttrField(dwarf.AttrFrameBase), pc))
		if e.frameBase = base; len(pieces) == 1 {
			e.frameBase, _ = e.regs.Get(int(pieces[0].Val))
		}
	}
	v.Err = v.locate(e, m, u.expression(entry.AttrField(dwarf.AttrLocation), pc))
	if name, escaped := strings.CutPrefix(v.Name, "&"); escaped { // Go moved it to the heap
		if v.Bytes == nil {
			v.Addr, _ = readWord(s.memory, v.Addr)
		} else {
			v.Addr = le.Uint64(v.Bytes)
		}
		v.Name, v.Type, v.Bytes, v.InRegister = name, v.Type.Elem(), nil, false
	}
	return v
}

func (v *Var) locate(e evaluator, m module, expression []byte) (err error) {
	const const8u, formTLSAddress, gnuPushTLSAddress = 0x0e, 0x9b, 0xe0
	if len(expression) == 10 && expression[0] == const8u && (expression[9] == formTLSAddress || expression[9] == gnuPushTLSAddress) {
		v.Addr, err = m.threadLocal(e, le.Uint64(expression[1:]))
		return err
	}
	addr, pieces, err := e.run(expression)
	if v.Addr = addr; err != nil || pieces == nil {
		return err
	}
	for _, piece := range pieces {
		b := resized(piece.Bytes, cmp.Or(uint64(piece.Size), v.Type.Size))
		switch piece.Kind {
		case op.AddrPiece:
			if _, err := e.memory.ReadAt(b, int64(piece.Val)); err != nil {
				return ErrOptimizedOut
			}
		case op.RegPiece:
			value, known := e.regs.Get(int(piece.Val))
			if !known {
				return ErrOptimizedOut
			}
			copy(b, le.AppendUint64(nil, e.regs.Narrow(int(piece.Val), value, v.Type)))
			v.InRegister, v.Register = len(pieces) == 1, int(piece.Val)
		case op.ImmPiece:
			if piece.Bytes == nil {
				copy(b, le.AppendUint64(nil, piece.Val))
			}
		}
		v.Bytes = append(v.Bytes, b...)
	}
	v.Bytes = resized(v.Bytes, v.Type.Size)
	return nil
}

var errThreadLocal = errors.New("cannot find this thread's copy of the variable")

// threadLocal returns the address of an offset in the module's thread-local block.
func (m module) threadLocal(e evaluator, offset uint64) (uint64, error) {
	const powerBias = 0x7000
	power := m.elf.Machine == elf.EM_PPC64
	pointer, known := e.regs.Get(amd64ThreadPointer)
	relocation := uint32(elf.R_X86_64_TPOFF64)
	if power {
		pointer, known = e.regs.Get(powerThreadPointer)
		relocation = uint32(elf.R_PPC64_TPREL64)
	}
	if !known || pointer == 0 {
		return 0, errThreadLocal
	}
	// Where the loader put a library's block shows in a slot that it relocated.
	const entrySize = 24 // of a relocation, and of a symbol
	for rest := section(m.elf, ".rela.dyn"); len(rest) >= entrySize; rest = rest[entrySize:] {
		if le.Uint32(rest[8:]) != relocation {
			continue
		}
		index := le.Uint32(rest[12:])
		symbol := section(m.elf, ".dynsym")[index*entrySize:]
		isOwn := index == 0 || elf.SectionIndex(le.Uint16(symbol[6:])) != elf.SHN_UNDEF
		if slot, ok := readWord(e.memory, le.Uint64(rest)+m.bias); ok && isOwn {
			return pointer + slot - le.Uint64(symbol[8:]) - le.Uint64(rest[16:]) + offset, nil
		}
	}
	isProgram := m.elf.Type == elf.ET_EXEC || m.elf.Section(".interp") != nil
	for _, s := range m.elf.Progs {
		switch align := max(s.Align, 1); {
		case s.Type != elf.PT_TLS || !isProgram:
		case power:
			return pointer - powerBias + offset, nil
		default:
			return pointer - (s.Memsz+align-1)/align*align + offset, nil
		}
	}
	return 0, errThreadLocal
}

func (d *debugInfo) section(name string) []byte {
	if _, known := d.sections[name]; !known {
		d.sections[name] = section(d.elf, name)
	}
	return d.sections[name]
}

// expression returns the location that a field gives for pc, or nil.
func (u *unit) expression(field *dwarf.Field, pc uint64) []byte {
	if field == nil {
		return nil
	}
	addresses := godwarf.ParseAddr(u.info.section(".debug_addr")).GetSubsection(number(u.entry, dwarf.AttrAddrBase))
	var offset uint64
	switch value := field.Val.(type) {
	case []byte:
		const opAddr, opAddrx = 0x03, 0xa1
		if len(value) > 1 && value[0] == opAddrx {
			index, n := binary.Uvarint(value[1:])
			addr, _ := addresses.Get(index)
			return append(le.AppendUint64([]byte{opAddr}, addr), value[1+n:]...)
		}
		return value
	case int64:
		offset = uint64(value)
	case uint64: // an index
		base := number(u.entry, dwarf.AttrLoclistsBase)
		offset = base + uint64(le.Uint32(u.info.section(".debug_loclists")[base+4*value:]))
	}
	var lists loclist.Reader = loclist.NewDwarf2Reader(u.info.section(".debug_loc"), 8)
	if u.version() >= 5 {
		lists = loclist.NewDwarf5Reader(u.info.section(".debug_loclists"))
	}
	base, _ := u.entry.Val(dwarf.AttrLowpc).(uint64)
	if found, _ := lists.Find(int(offset), 0, base, pc, addresses); found != nil {
		return found.Instr
	}
	return nil
}

// version reads the unit's header, which package dwarf keeps to itself. The
// header of DWARF 5 is a byte longer than the earlier ones.
func (u *unit) version() int {
	const header5, versionOffset = 12, 4
	if start := int(u.entry.Offset) - header5; start >= 0 && le.Uint16(u.info.section(".debug_info")[start+versionOffset:]) == 5 {
		return 5
	}
	return 4
}
