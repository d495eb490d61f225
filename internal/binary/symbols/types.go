package symbols

import "cmp"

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

// A Role is what Go makes of a Pointer or a Struct, if it is more than that.
type Role uint8

// The roles, by the numbers that package reflect has for them.
const (
	GoChannel Role = 18 + iota
	GoFunc
	GoInterface
	GoMap
)

// An Encoding is one of the formats of a long double.
type Encoding uint8

// The encodings.
const (
	Binary128    Encoding = iota // IEEE's
	Extended                     // the x87's 80 bits
	DoubleDouble                 // IBM's sum of two doubles
)

// A Type is a type of C, C++ or Go. A typedef is its target under another name.
type Type struct {
	Kind        Kind
	Role        Role
	Name        string // as declared; String adds the scope and the qualifiers
	Size        uint64
	Signed      bool
	Len         uint64 // of an Array
	Fields      []Field
	Enumerators []Enumerator
	Keyword     string   // of a Struct or Enum: "struct", "union", "class" or "enum"
	Reference   bool     // the Pointer is a reference of C++
	Encoding    Encoding // of a Float of 16 bytes
	Target      *Type    // what a typedef or a qualifier applies to, or nil

	spelling  spelling
	elem      func() *Type
	arguments func() []*Type
	alignment uint64 // if the source gives one
}

// A Field is a member of a Struct. A base class or an anonymous member has no name.
type Field struct {
	Name   string
	Type   *Type
	Offset uint64
	// For a bit-field: its width, and where it starts within the byte at Offset.
	Bits, Shift uint64
	Base        bool
	Embedded    bool // in Go
	// A virtual base has no fixed Offset. That lies this many bytes before the object's vtable.
	OffsetSlot uint64
}

// An Enumerator is a named value of an Enum.
type Enumerator struct {
	Name  string
	Value int64
}

// Void is the type of no value.
var Void = &Type{Name: "void"}

// FunctionType is the type of a function of which no more is known.
var FunctionType = &Type{Kind: Code, Name: "void ()", Size: 1, spelling: spelling{before: "void", after: "()"}}

// Elem returns what a Pointer points to, or an Array or GoSlice holds.
func (t *Type) Elem() *Type {
	if t.elem == nil {
		return Void
	}
	return cmp.Or(t.elem(), Void)
}

// Arguments returns the types among a template's arguments, a Go map's key and
// value, or a channel's element.
func (t *Type) Arguments() []*Type {
	if t.arguments == nil {
		return nil
	}
	return t.arguments()
}

// Alignment returns what the address of a value is a multiple of.
func (t *Type) Alignment() uint64 {
	switch {
	case t.alignment != 0:
		return t.alignment
	case t.Kind == Array:
		return t.Elem().Alignment()
	case t.Kind != Struct:
		return max(t.Size&-t.Size, 1)
	}
	t.alignment = 1
	for _, f := range t.Fields {
		t.alignment = max(t.alignment, f.Type.Alignment())
	}
	return t.alignment
}

// Underlying returns t without its typedefs and qualifiers.
func (t *Type) Underlying() *Type {
	for t.Target != nil {
		t = t.Target
	}
	return t
}

// PointerTo returns the type of a pointer to t.
func PointerTo(t *Type) *Type {
	s := t.spelt().pointer("*")
	return &Type{Kind: Pointer, Name: s.declare(""), Size: 8, spelling: s, elem: func() *Type { return t }}
}

// ArrayOf returns the type of n elements of type t.
func ArrayOf(t *Type, n uint64) *Type {
	s := t.spelt().array(n)
	return &Type{Kind: Array, Name: s.declare(""), Size: n * t.Size, Len: n, spelling: s, elem: func() *Type { return t }}
}

// TypeNamed finds a type by a name such as "size_t", "struct account" or "main.Account".
func (p *Process) TypeNamed(name string) (t *Type, ok bool) {
	defer survive()
	for _, m := range p.loaded() {
		if m.hasDebugInfo() && m.dwarf() != nil {
			types := m.dwarf().names().types
			if _, exact := types[name]; !exact && types["main."+name] != 0 {
				name = "main." + name
			}
			if offset, ok := inAnyScope(types, name); ok {
				return m.dwarf().typeAt(offset, 0), true
			}
		}
	}
	return nil, false
}
