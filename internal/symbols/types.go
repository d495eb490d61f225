package symbols

import (
	"cmp"
	"debug/dwarf"
	"fmt"
	"iter"
	"strings"
)

// A Kind is how the bytes of a type are to be read.
type Kind uint8

// The kinds of type.
const (
	Opaque Kind = iota // void, or nothing that this package understands
	Bool
	Integer
	Char
	Enum
	Float
	Pointer
	Array
	Struct // unions and classes too
	Code
	GoString
	GoSlice
)

// A Type is a type of C, C++ or Go. A typedef is its target under another name.
type Type struct {
	Kind        Kind
	Name        string
	Size        uint64
	Signed      bool
	Len         uint64 // of an Array
	Fields      []Field
	Enumerators []Enumerator

	elem func() *Type
}

// A Field is a member of a Struct. A base class or an anonymous member has no name.
type Field struct {
	Name   string
	Type   *Type
	Offset uint64
	// For a bit-field: its width, and where it starts within the byte at Offset.
	Bits, Shift uint64
}

// An Enumerator is a named value of an Enum.
type Enumerator struct {
	Name  string
	Value int64
}

// Void is the type of no value.
var Void = &Type{Name: "void"}

// FunctionType is the type of every function.
var FunctionType = &Type{Kind: Code, Name: "function", Size: 1}

// Elem returns what a Pointer points to, or an Array or GoSlice holds.
func (t *Type) Elem() *Type {
	if t.elem == nil {
		return Void
	}
	return cmp.Or(t.elem(), Void)
}

// PointerTo returns the type of a pointer to t.
func PointerTo(t *Type) *Type {
	return &Type{Kind: Pointer, Name: pointerName(t.Name), Size: 8, elem: func() *Type { return t }}
}

func pointerName(target string) string {
	if strings.HasSuffix(target, "*") {
		return target + "*"
	}
	if element, bounds, isArray := strings.Cut(target, " ["); isArray {
		return element + " (*)[" + bounds
	}
	return target + " *"
}

// ArrayOf returns the type of n elements of type t.
func ArrayOf(t *Type, n uint64) *Type {
	name := fmt.Sprintf("%s [%d]", t.Name, n)
	if element, bounds, isArray := strings.Cut(t.Name, " ["); isArray {
		name = fmt.Sprintf("%s [%d][%s", element, n, bounds)
	}
	return &Type{Kind: Array, Name: name, Size: n * t.Size, Len: n, elem: func() *Type { return t }}
}

// TypeNamed finds a type by a name such as "size_t", "struct account" or "main.Account".
func (p *Process) TypeNamed(name string) (t *Type, ok bool) {
	defer survive()
	for _, m := range p.loaded() {
		if m.hasDebugInfo() && m.dwarf() != nil {
			if offset, ok := m.dwarf().names().types[name]; ok {
				return m.dwarf().typeAt(offset, 0), true
			}
		}
	}
	return nil, false
}

// children yields the entries directly inside parent.
func (d *debugInfo) children(parent *dwarf.Entry) iter.Seq[*dwarf.Entry] {
	return func(yield func(*dwarf.Entry) bool) {
		r := d.Reader()
		r.Seek(parent.Offset)
		if first, _ := r.Next(); first == nil || !first.Children {
			return
		}
		for previous := parent.Offset; ; r.SkipChildren() {
			entry, err := r.Next()
			if err != nil || entry == nil || entry.Tag == 0 || entry.Offset <= previous || !yield(entry) {
				return
			}
			previous = entry.Offset
		}
	}
}

// keyword returns what goes before the name of a type in the unit's language.
func (u *unit) keyword(tag dwarf.Tag) string {
	const c89, c, c99, c11, c17 = 1, 2, 0xc, 0x1d, 0x2c
	switch language, _ := u.entry.Val(dwarf.AttrLanguage).(int64); language {
	case c89, c, c99, c11, c17:
		return keywords[tag]
	}
	return ""
}

var keywords = map[dwarf.Tag]string{dwarf.TagStructType: "struct ", dwarf.TagUnionType: "union ", dwarf.TagEnumerationType: "enum "}

func (d *debugInfo) unitOf(offset dwarf.Offset) *unit {
	found := d.units[0]
	for _, u := range d.units {
		if u.entry.Offset <= offset {
			found = u
		}
	}
	return found
}

func (d *debugInfo) typeOf(entry *dwarf.Entry, depth int) *Type {
	if offset, ok := attribute[dwarf.Offset](d, entry, dwarf.AttrType); ok {
		return d.typeAt(offset, depth+1)
	}
	return Void
}

// typeAt reads a type. One that contains itself is cut short by Void.
func (d *debugInfo) typeAt(offset dwarf.Offset, depth int) *Type {
	if t, known := d.types[offset]; known {
		return t
	}
	d.types[offset] = Void
	if entry := d.entryAt(offset); entry != nil && depth < maxNesting {
		d.types[offset] = d.readType(entry, depth)
	}
	return d.types[offset]
}

func number(entry *dwarf.Entry, attr dwarf.Attr) uint64 {
	n, _ := entry.Val(attr).(int64)
	return uint64(n)
}

func (d *debugInfo) readType(entry *dwarf.Entry, depth int) *Type {
	name, _ := entry.Val(dwarf.AttrName).(string)
	t := Type{Size: number(entry, dwarf.AttrByteSize)}
	switch entry.Tag {
	case dwarf.TagBaseType:
		t.Kind, t.Signed = baseKind(number(entry, dwarf.AttrEncoding))
	case dwarf.TagTypedef, dwarf.TagConstType, dwarf.TagVolatileType, dwarf.TagRestrictType, dwarf.TagAtomicType:
		t = *d.typeOf(entry, depth)
	case dwarf.TagPointerType, dwarf.TagReferenceType, dwarf.TagRvalueReferenceType:
		t = Type{Kind: Pointer, Size: 8, elem: lazy(func() *Type { return d.typeOf(entry, 0) })}
		if name == "" {
			t.Name = pointerName(d.targetName(entry, depth))
		}
	case dwarf.TagArrayType:
		t = *d.readArray(entry, depth)
	case dwarf.TagSubroutineType:
		if t.Kind, t.Name = Code, "function"; t.Size == 8 { // a Go func value
			t.Kind = Pointer
		}
	case dwarf.TagEnumerationType:
		t.Kind, t.Signed = Enum, d.typeOf(entry, depth).Signed
		for child := range d.children(entry) {
			name, _ := child.Val(dwarf.AttrName).(string)
			t.Enumerators = append(t.Enumerators, Enumerator{name, int64(number(child, dwarf.AttrConstValue))})
		}
	case dwarf.TagStructType, dwarf.TagUnionType, dwarf.TagClassType:
		d.readStruct(&t, entry, depth)
	}
	t.Name = cmp.Or(d.declaredName(entry), t.Name, "{...}")
	return &t
}

func (d *debugInfo) declaredName(entry *dwarf.Entry) string {
	if name, ok := entry.Val(dwarf.AttrName).(string); ok {
		return d.unitOf(entry.Offset).keyword(entry.Tag) + name
	}
	return ""
}

// targetName names what a pointer points to without reading all of it, which
// may be the very type that is being read.
func (d *debugInfo) targetName(pointer *dwarf.Entry, depth int) string {
	offset, ok := pointer.Val(dwarf.AttrType).(dwarf.Offset)
	target := d.entryAt(offset)
	switch {
	case !ok || target == nil || depth >= maxNesting:
		return "void"
	case d.declaredName(target) != "":
		return d.declaredName(target)
	case target.Tag == dwarf.TagConstType:
		return "const " + d.targetName(target, depth+1)
	case target.Tag == dwarf.TagVolatileType:
		return "volatile " + d.targetName(target, depth+1)
	}
	return d.typeAt(offset, depth+1).Name
}

func baseKind(encoding uint64) (kind Kind, signed bool) {
	const address, boolean, float, signedInt, signedChar, unsignedInt, unsignedChar, utf = 1, 2, 4, 5, 6, 7, 8, 16
	switch encoding {
	case boolean:
		return Bool, false
	case float:
		return Float, true
	case address, signedInt, unsignedInt, utf:
		return Integer, encoding == signedInt
	case signedChar, unsignedChar:
		return Char, encoding == signedChar
	}
	return Opaque, false
}

func (d *debugInfo) readArray(entry *dwarf.Entry, depth int) *Type {
	var lengths []uint64
	for child := range d.children(entry) {
		length := number(child, dwarf.AttrCount)
		if last, ok := child.Val(dwarf.AttrUpperBound).(int64); ok {
			length = uint64(last + 1)
		}
		lengths = append(lengths, length)
	}
	t := d.typeOf(entry, depth)
	for i := min(len(lengths), maxNesting) - 1; i >= 0; i-- {
		t = ArrayOf(t, lengths[i])
	}
	return t
}

func (d *debugInfo) readStruct(t *Type, entry *dwarf.Entry, depth int) {
	const attrGoKind, goSlice, goString = 0x2900, 23, 24
	t.Kind = Struct
	for child := range d.children(entry) {
		if child.Tag != dwarf.TagMember && child.Tag != dwarf.TagInheritance || child.Val(dwarf.AttrDeclaration) != nil {
			continue
		}
		f := Field{Type: d.typeOf(child, depth), Offset: number(child, dwarf.AttrDataMemberLoc), Bits: number(child, dwarf.AttrBitSize)}
		f.Name, _ = child.Val(dwarf.AttrName).(string)
		position := 8*f.Offset + number(child, dwarf.AttrDataBitOffset)
		if fromTop, ok := child.Val(dwarf.AttrBitOffset).(int64); ok { // before DWARF 5
			position += 8*number(child, dwarf.AttrByteSize) - uint64(fromTop) - f.Bits
		}
		f.Offset, f.Shift = position/8, position%8
		t.Fields = append(t.Fields, f)
	}
	switch kind := number(entry, attrGoKind); {
	case kind == goString && len(t.Fields) == 2 && t.Size == 16:
		t.Kind = GoString
	case kind == goSlice && len(t.Fields) == 3 && t.Size == 24:
		t.Kind, t.elem = GoSlice, t.Fields[0].Type.elem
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
				if offset-f.Offset < f.Type.Size && f.Bits == 0 {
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
