package symbols

import (
	"cmp"
	"debug/dwarf"
	"debug/elf"
	"encoding/binary"
	"strings"
)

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
	t := Type{Size: number(entry, dwarf.AttrByteSize), Keyword: keywords[entry.Tag]}
	switch entry.Tag {
	case dwarf.TagBaseType:
		d.readBase(&t, entry)
	case dwarf.TagTypedef, dwarf.TagConstType, dwarf.TagVolatileType, dwarf.TagRestrictType, dwarf.TagAtomicType:
		target := d.typeOf(entry, depth)
		t = *target
		t.Target = target
	case dwarf.TagPointerType, dwarf.TagReferenceType, dwarf.TagRvalueReferenceType:
		t = Type{Kind: Pointer, Size: 8, Reference: entry.Tag != dwarf.TagPointerType, elem: lazy(func() *Type { return d.typeOf(entry, 0) })}
	case dwarf.TagArrayType:
		t = *d.readArray(entry, depth, constantBound)
	case dwarf.TagSubroutineType, dwarf.TagSubprogram:
		if t.Kind = Pointer; t.Size != 8 { // which a func value of Go is
			t.Kind, t.Size = Code, 1
		}
	case dwarf.TagEnumerationType:
		t.Kind, t.Signed = Enum, d.typeOf(entry, depth).Signed
		for child := range d.children(entry) {
			value := int64(number(child, dwarf.AttrConstValue))
			t.Enumerators, t.Signed = append(t.Enumerators, Enumerator{d.nameOf(child), value}), t.Signed || value < 0 && t.Size < 8
		}
	case dwarf.TagStructType, dwarf.TagUnionType, dwarf.TagClassType:
		if entry.Val(dwarf.AttrDeclaration) == nil {
			d.readStruct(&t, entry, depth)
		} else if elsewhere, ok := d.names().types[d.typeName(entry)]; ok {
			return d.typeAt(elsewhere, depth+1)
		} else {
			t.Kind = Struct
		}
	}
	d.readGoRole(&t, entry)
	t.spelling, t.alignment = d.spell(entry, 0), max(t.alignment, number(entry, dwarf.AttrAlignment))
	if name, ok := entry.Val(dwarf.AttrName).(string); ok && entry.Tag != dwarf.TagSubprogram {
		t.Name = d.unitOf(entry.Offset).keyword(entry.Tag) + shortened(name)
	} else if t.Target == nil {
		t.Name = t.String()
	}
	return &t
}

func (d *debugInfo) readBase(t *Type, entry *dwarf.Entry) {
	const complexFloat = 3
	encoding := number(entry, dwarf.AttrEncoding)
	t.Kind, t.Signed = baseKind(encoding)
	name, _ := entry.Val(dwarf.AttrName).(string)
	producer, _ := d.unitOf(entry.Offset).entry.Val(dwarf.AttrProducer).(string)
	switch {
	case name == "__ibm128":
		t.Encoding = DoubleDouble
	case strings.Contains(name, "128") || strings.Contains(producer, "ieeelongdouble"):
	case d.elf.Machine == elf.EM_X86_64:
		t.Encoding = Extended
	case name != "_Float64x":
		t.Encoding = DoubleDouble
	}
	if encoding == complexFloat {
		part := &Type{Kind: Float, Name: strings.TrimPrefix(name, "complex "), Size: t.Size / 2, Signed: true, Encoding: t.Encoding}
		t.Kind, t.Fields = Struct, []Field{{Name: "real", Type: part}, {Name: "imag", Type: part, Offset: part.Size}}
	}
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

func constantBound(field *dwarf.Field) (uint64, bool) {
	n, ok := field.Val.(int64)
	return uint64(n), ok
}

// dimensions returns an array's lengths, with 0 for one that bound does not know.
func (d *debugInfo) dimensions(entry *dwarf.Entry, bound func(*dwarf.Field) (uint64, bool)) (lengths []uint64) {
	for child := range d.children(entry) {
		length := uint64(0)
		if field := cmp.Or(child.AttrField(dwarf.AttrCount), child.AttrField(dwarf.AttrUpperBound)); field != nil {
			if n, ok := bound(field); ok && field.Attr == dwarf.AttrCount {
				length = n
			} else if ok {
				length = n + 1
			}
		}
		lengths = append(lengths, length)
	}
	return lengths[:min(len(lengths), maxNesting)]
}

func (d *debugInfo) readArray(entry *dwarf.Entry, depth int, bound func(*dwarf.Field) (uint64, bool)) *Type {
	lengths := d.dimensions(entry, bound)
	t := d.typeOf(entry, depth)
	for i := len(lengths) - 1; i >= 0; i-- {
		t = ArrayOf(t, lengths[i])
	}
	return t
}

func (d *debugInfo) readStruct(t *Type, entry *dwarf.Entry, depth int) {
	const goSlice, goString = 23, 24
	t.Kind = Struct
	t.arguments = lazy(func() (types []*Type) {
		for child := range d.children(entry) {
			if child.Tag == dwarf.TagTemplateTypeParameter {
				types = append(types, d.typeOf(child, 0))
			}
		}
		return types
	})
	for child := range d.children(entry) {
		if child.Tag != dwarf.TagMember && child.Tag != dwarf.TagInheritance || child.Val(dwarf.AttrDeclaration) != nil {
			continue
		}
		f := Field{Type: d.typeOf(child, depth), Offset: number(child, dwarf.AttrDataMemberLoc), Bits: number(child, dwarf.AttrBitSize)}
		f.Name, _ = child.Val(dwarf.AttrName).(string)
		f.Embedded, _ = child.Val(attrGoEmbedded).(bool)
		f.Base = child.Tag == dwarf.TagInheritance
		if expression, ok := child.Val(dwarf.AttrDataMemberLoc).([]byte); ok {
			f.Offset, f.OffsetSlot = computedOffset(expression)
		}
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

// computedOffset reads the two expressions by which compilers place a member:
// DWARF 2's sum, and the look-up of a virtual base in the vtable.
func computedOffset(expression []byte) (offset, slot uint64) {
	const plusConstant, literal0, constant1, constant2, constant = 0x23, 0x30, 0x08, 0x0a, 0x10
	code := resized(expression, 16)
	if code[0] == plusConstant {
		offset, _ = binary.Uvarint(code[1:])
		return offset, 0
	}
	switch push := code[2:]; push[0] { // after a dup and a deref
	case constant1:
		slot = uint64(push[1])
	case constant2:
		slot = uint64(le.Uint16(push[1:]))
	case constant:
		slot, _ = binary.Uvarint(push[1:])
	default:
		slot = uint64(push[0] - literal0)
	}
	return 0, slot
}
