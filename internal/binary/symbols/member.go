package symbols

import (
	"debug/dwarf"
	"fmt"
	"regexp"
)

// Member names what lies at an offset in a value of type t, as in "[3].balance".
// It does not look inside a part whose type is whole.
func (t *Type) Member(offset uint64, whole func(*Type) bool) (path string) {
	path, _, _ = t.Path(offset, whole)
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

// Path names the part of a value of type t that holds the byte at offset, as
// in "[3].balance". It returns that part's type, and where in it the byte lies.
func (t *Type) Path(offset uint64, whole func(*Type) bool) (path string, part *Type, rest uint64) {
	part = Void
	defer survive()
	for depth := 0; depth < maxNesting && !whole(t); depth++ {
		inner := t
		switch t.Kind {
		case Array:
			if size := t.Elem().Size; size > 0 && offset < t.Size {
				path += fmt.Sprintf("[%d]", offset/size)
				inner, offset = t.Elem(), offset%size
			}
		case Struct:
			if f, ok := t.fieldAt(offset); ok {
				if f.Name != "" {
					path += "." + f.Name
				}
				inner, offset = f.Type, offset-f.Offset
			}
		}
		if inner == t {
			break
		}
		t = inner
	}
	return path, t, offset
}

// fieldAt returns the field that holds the byte at offset. Of a union's, it is
// the likeliest to hold data, and never one that only sets the size or alignment.
func (t *Type) fieldAt(offset uint64) (found Field, ok bool) {
	for _, f := range t.Fields {
		if offset-f.Offset >= f.Type.Size || f.Bits != 0 || f.OffsetSlot != 0 {
			continue
		}
		if t.Keyword != "union" {
			if f.Base && len(f.Type.Fields) == 0 { // an empty base takes no room
				continue
			}
			return f, true
		}
		if !paddingName.MatchString(f.Name) && (!ok || bulk(f.Type) < bulk(found.Type)) {
			found, ok = f, true
		}
	}
	return found, ok
}

var paddingName = regexp.MustCompile(`(?i)(^|_|cache|line)(pad(ding)?|align(ment|er)?|fill(er)?|dummy|unused|reserved|spacer)[\d_]*$|^_*pad_`)

// bulk ranks types by how much they look like mere room.
func bulk(t *Type) int {
	switch {
	case t.Kind != Array:
		return 0
	case t.Elem().Size > 1:
		return 1
	}
	return 2
}
