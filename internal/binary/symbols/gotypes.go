package symbols

import (
	"cmp"
	"debug/dwarf"
	"io"
	"slices"
)

// The attributes that Go adds to DWARF.
const (
	attrGoKind        dwarf.Attr = 0x2900 // a reflect.Kind
	attrGoKey         dwarf.Attr = 0x2901
	attrGoElem        dwarf.Attr = 0x2902
	attrGoEmbedded    dwarf.Attr = 0x2903
	attrGoRuntimeType dwarf.Attr = 0x2904 // an offset from runtime.types
)

// readGoRole notes which of the runtime's structures a pointer or a pair of them leads to.
func (d *debugInfo) readGoRole(t *Type, entry *dwarf.Entry) {
	role := Role(number(entry, attrGoKind))
	if role < GoChannel || role > GoMap {
		return
	}
	t.Role = role
	t.arguments = lazy(func() (types []*Type) {
		for _, attr := range []dwarf.Attr{attrGoKey, attrGoElem} {
			if offset, ok := entry.Val(attr).(dwarf.Offset); ok {
				types = append(types, d.typeAt(offset, 0))
			}
		}
		return types
	})
}

// GoTypes finds the types of a Go program by the addresses of their descriptors,
// which is how its runtime knows them. It gives nil for one that it does not know.
func (p *Process) GoTypes() (typeAt func(descriptor uint64) *Type) {
	return func(descriptor uint64) *Type {
		defer survive()
		m, ok := p.moduleAt(descriptor)
		if !ok || m.dwarf() == nil {
			return nil
		}
		types := m.dwarf().names().goTypes
		// Older linkers give the address itself.
		if offset := cmp.Or(types[descriptor-m.goTypesStart()], types[descriptor-m.bias]); offset != 0 {
			return m.dwarf().typeAt(offset, 0)
		}
		return nil
	}
}

func (m module) goTypesStart() uint64 {
	data := m.symbols().data
	return m.bias + data[slices.IndexFunc(data, func(s symbol) bool { return s.name == "runtime.types" })].addr
}

// GoType is like GoTypes, but makes an Opaque type of one that it does not know,
// with the name that its descriptor gives.
func (p *Process) GoType(addr uint64, memory io.ReaderAt) (t *Type) {
	if t = p.GoTypes()(addr); t != nil {
		return t
	}
	t = &Type{Name: "unknown type"}
	defer survive()
	m, ok := p.moduleAt(addr)
	if !ok {
		return t // reflect made it
	}
	const flagsAt, nameAt, extraStar = 20, 40, 2
	var header [nameAt + 4]byte
	var name [2 + 127]byte // flags, a length, and the text
	_, _ = memory.ReadAt(header[:], int64(addr))
	_, _ = memory.ReadAt(name[:], int64(m.goTypesStart())+int64(le.Uint32(header[nameAt:])))
	if t.Name = string(name[2:][:name[1]]); header[flagsAt]&extraStar != 0 {
		t.Name = t.Name[1:]
	}
	return t
}
