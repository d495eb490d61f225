package symbols

import (
	"cmp"
	"debug/dwarf"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/go-delve/delve/pkg/dwarf/godwarf"
	"github.com/go-delve/delve/pkg/dwarf/loclist"
	"github.com/go-delve/delve/pkg/dwarf/op"
)

// maxPieces bounds the size of a value that is put together outside memory.
const maxPieces = 1 << 12

// opAddr starts the location of a variable with a fixed address.
const opAddr = 0x03

func resized(b []byte, size uint64) []byte {
	out := make([]byte, min(size, maxPieces))
	copy(out, b)
	return out
}

func (s Scope) evaluator(m module) evaluator {
	return evaluator{regs: s.frame.Registers, memory: s.memory, bias: m.bias, cfa: s.frame.CFA}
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
	e := s.evaluator(m)
	if function != nil {
		base, pieces, _ := e.run(u.expression(function.entry.AttrField(dwarf.AttrFrameBase), pc))
		if e.frameBase = base; len(pieces) == 1 {
			e.frameBase, _ = e.regs.Get(int(pieces[0].Val))
		}
	}
	if offset, ok := attribute[dwarf.Offset](u.info, entry, dwarf.AttrType); ok && v.Type.Kind == Array && v.Type.Size == 0 && function != nil {
		if array := u.info.entryAt(offset); array.Tag == dwarf.TagArrayType {
			v.Type = u.info.readArray(array, 0, func(bound *dwarf.Field) (uint64, bool) { return e.bound(m, u, bound, pc) })
		}
	}
	v.Err = v.locate(e, m, u.expression(entry.AttrField(dwarf.AttrLocation), pc))
	if external, _ := attribute[bool](u.info, entry, dwarf.AttrExternal); external {
		if addr, copied := s.process.interposed(m, v.Name); copied {
			v.Addr = addr
		}
	}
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

// bound returns a bound of a variable-length array, which an expression or a hidden variable holds.
func (e evaluator) bound(m module, u *unit, field *dwarf.Field, pc uint64) (uint64, bool) {
	switch value := field.Val.(type) {
	case []byte:
		n, _, err := e.run(value)
		return n, err == nil
	case dwarf.Offset:
		holder := u.info.entryAt(value)
		v := Var{Type: guessedType(8)}
		if v.locate(e, m, u.expression(holder.AttrField(dwarf.AttrLocation), pc)) != nil {
			return 0, false
		} else if v.Bytes != nil {
			return le.Uint64(v.Bytes), true
		}
		return readWord(e.memory, v.Addr)
	}
	return constantBound(field)
}

func (v *Var) locate(e evaluator, m module, expression []byte) (err error) {
	const const8u, formTLSAddress, gnuPushTLSAddress = 0x0e, 0x9b, 0xe0
	if len(expression) == 10 && expression[0] == const8u && (expression[9] == formTLSAddress || expression[9] == gnuPushTLSAddress) {
		v.Addr, err = m.threadLocal(e, le.Uint64(expression[1:]))
		return err
	}
	if len(expression) == 9 && expression[0] == opAddr && le.Uint64(expression[1:]) == 0 {
		return ErrOptimizedOut // the linker discarded it
	}
	pieces := splitPieces(expression)
	if pieces == nil {
		return v.locateWhole(e, expression, v.Type.Size)
	}
	for _, p := range pieces {
		if len(v.Bytes) >= maxPieces {
			break
		}
		part := Var{Type: v.Type}
		err := part.locateWhole(e, p.location, p.size)
		b := resized(part.Bytes, p.size)
		if err == nil && part.Bytes == nil {
			_, err = e.memory.ReadAt(b, int64(part.Addr))
		}
		v.Bytes, v.Missing = append(v.Bytes, b...), append(v.Missing, slices.Repeat([]bool{err != nil}, len(b))...)
		v.InRegister, v.Register = part.InRegister && len(pieces) == 1, part.Register
	}
	if !slices.Contains(v.Missing, false) {
		return ErrOptimizedOut
	}
	v.Bytes = resized(v.Bytes, v.Type.Size)
	v.Missing = append(v.Missing, slices.Repeat([]bool{true}, len(v.Bytes))...)[:len(v.Bytes)]
	return nil
}

// locateWhole finds size bytes that are all in memory, in one register or in the expression.
func (v *Var) locateWhole(e evaluator, expression []byte, size uint64) error {
	addr, places, err := e.run(expression)
	if v.Addr = addr; err != nil || places == nil {
		return err
	}
	switch place := places[0]; {
	case place.Kind == op.RegPiece:
		value, known := e.regs.Get(int(place.Val))
		if !known {
			return ErrOptimizedOut
		}
		v.InRegister, v.Register = true, int(place.Val)
		v.Bytes = resized(le.AppendUint64(nil, e.regs.Narrow(v.Register, value, v.Type)), size)
	case place.Bytes != nil:
		v.Bytes = resized(place.Bytes, size)
	default:
		v.Bytes = resized(le.AppendUint64(nil, place.Val), size)
	}
	return nil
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
		const opAddrx = 0xa1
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
