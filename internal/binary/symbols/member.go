package symbols

import (
	"debug/dwarf"
	"fmt"
)

// Member names what lies at an offset in a value of type t, as in "[3].balance".
// It does not look inside a part whose type is whole.
func (t *Type) Member(offset uint64, whole func(*Type) bool) (path string) {
	defer survive()
	path, _, _ = t.path(offset, whole)
	return path
}

// staticAt returns the variable that starts at addr, even if only one function can
// see it. The symbol of such a one, like "count.1", is no way to its type.
func (p *Process) staticAt(addr uint64) (v Var, ok bool) {
	defer survive()
	m, found := p.moduleAt(addr)
	if !found || m.dwarf() == nil {
		return Var{}, false
	}
	d := m.dwarf()
	offset, found := d.statics()[addr-m.bias]
	if !found {
		return Var{}, false
	}
	entry := d.entryAt(offset)
	return Var{Name: d.nameOf(entry), Type: d.typeOf(entry, 0), Addr: addr}, true
}

// readStatics indexes the variables that have a fixed address, by that.
func (d *debugInfo) readStatics() map[uint64]dwarf.Offset {
	statics := map[uint64]dwarf.Offset{}
	for r := d.Reader(); ; {
		entry, err := r.Next()
		if err != nil || entry == nil {
			return statics
		}
		if at, _ := entry.Val(dwarf.AttrLocation).([]byte); entry.Tag == dwarf.TagVariable && len(at) == 9 && at[0] == opAddr {
			statics[le.Uint64(at[1:])] = entry.Offset
		}
	}
}

// path names the part of a value of type t that holds the byte at offset, as
// in "[3].balance". It returns that part's type, and where in it the byte lies.
func (t *Type) path(offset uint64, whole func(*Type) bool) (path string, part *Type, rest uint64) {
	for depth := 0; depth < maxNesting && !whole(t); depth++ {
		inner := t
		switch t.Kind {
		case Array:
			if size := t.Elem().Size; size > 0 && offset < t.Size {
				path += fmt.Sprintf("[%d]", offset/size)
				inner, offset = t.Elem(), offset%size
			}
		case Struct:
			for _, f := range t.Fields {
				if offset-f.Offset < f.Type.Size && f.Bits == 0 && f.OffsetSlot == 0 {
					if f.Name != "" {
						path += "." + f.Name
					}
					inner, offset = f.Type, offset-f.Offset
					break
				}
			}
		}
		if inner == t {
			break
		}
		t = inner
	}
	return path, t, offset
}
