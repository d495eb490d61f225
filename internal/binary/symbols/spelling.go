package symbols

import (
	"cmp"
	"debug/dwarf"
	"slices"
	"strconv"
	"strings"
)

// A spelling is a type as C writes it: the text on each side of a declared name.
type spelling struct {
	before, after string
	indirect      bool // a qualifier goes after the last star
}

// String returns the type as C writes it, such as "const char *" or "int (*)[3]".
func (t *Type) String() string { return t.Declare("") }

// Declare returns a declaration of name with type t.
func (t *Type) Declare(name string) string { return t.spelt().declare(name) }

func (t *Type) spelt() spelling { return cmp.Or(t.spelling, spelling{before: t.Name}) }

func spaced(left, right string) string {
	if right == "" || strings.HasSuffix(left, "*") || strings.HasSuffix(left, "&") {
		return left + right
	}
	return left + " " + right
}

func (s spelling) declare(name string) string { return spaced(s.before, name+s.after) }

func (s spelling) pointer(mark string) spelling {
	if strings.IndexAny(s.after, "[(") == 0 {
		return spelling{spaced(s.before, "("+mark), ")" + s.after, true}
	}
	return spelling{spaced(s.before, mark), s.after, true}
}

func (s spelling) array(n uint64) spelling {
	length := ""
	if n > 0 {
		length = strconv.FormatUint(n, 10)
	}
	s.after = "[" + length + "]" + s.after
	return s
}

func (s spelling) qualified(word string) spelling {
	switch {
	case strings.HasPrefix(s.after, "["): // its elements have it already
	case s.indirect:
		s.before += " " + word
	default:
		s.before = word + " " + s.before
	}
	return s
}

var (
	keywords = map[dwarf.Tag]string{
		dwarf.TagStructType: "struct", dwarf.TagUnionType: "union", dwarf.TagClassType: "class", dwarf.TagEnumerationType: "enum",
	}
	qualifiers = map[dwarf.Tag]string{
		dwarf.TagConstType: "const", dwarf.TagVolatileType: "volatile", dwarf.TagRestrictType: "restrict", dwarf.TagAtomicType: "_Atomic",
	}
	pointerMarks = map[dwarf.Tag]string{dwarf.TagPointerType: "*", dwarf.TagReferenceType: "&", dwarf.TagRvalueReferenceType: "&&"}
)

// shortened spells GCC's integer types as people and the demangler do.
var shortened = strings.NewReplacer(
	"long long unsigned int", "unsigned long long", "long unsigned int", "unsigned long", "short unsigned int", "unsigned short",
	"long int", "long", "short int", "short",
).Replace

// keyword returns what goes before the name of a type in the unit's language.
func (u *unit) keyword(tag dwarf.Tag) string {
	if keywords[tag] != "" && u.isC() {
		return keywords[tag] + " "
	}
	return ""
}

// typeName returns the full name of a type that has one.
func (d *debugInfo) typeName(entry *dwarf.Entry) string {
	return d.unitOf(entry.Offset).keyword(entry.Tag) + shortened(d.qualifiedName(entry))
}

// spell spells a type without reading it, which may be under way.
func (d *debugInfo) spell(entry *dwarf.Entry, depth int) spelling {
	const longest = 1 << 14
	s, known := d.spellings[entry.Offset]
	if !known {
		d.spellings[entry.Offset] = spelling{before: "..."}
		if s = d.respell(entry, depth); len(s.before)+len(s.after) < longest {
			d.spellings[entry.Offset] = s
		}
	}
	return d.spellings[entry.Offset]
}

func (d *debugInfo) spellTypeOf(entry *dwarf.Entry, depth int) spelling {
	if offset, ok := attribute[dwarf.Offset](d, entry, dwarf.AttrType); ok && depth < maxNesting {
		if target := d.entryAt(offset); target != nil {
			return d.spell(target, depth+1)
		}
	}
	return Void.spelt()
}

func (d *debugInfo) respell(entry *dwarf.Entry, depth int) spelling {
	tag := entry.Tag
	if name, named := entry.Val(dwarf.AttrName).(string); strings.HasPrefix(name, ".param") { // Go's stand-in for a generic type
		return d.spellTypeOf(entry, depth)
	} else if named && tag != dwarf.TagSubprogram {
		return spelling{before: d.typeName(entry)}
	}
	s := d.spellTypeOf(entry, depth)
	switch {
	case qualifiers[tag] != "":
		return s.qualified(qualifiers[tag])
	case pointerMarks[tag] != "":
		return s.pointer(pointerMarks[tag])
	case tag == dwarf.TagArrayType:
		for _, n := range slices.Backward(d.dimensions(entry, constantBound)) {
			s = s.array(n)
		}
		return s
	case tag == dwarf.TagSubroutineType || tag == dwarf.TagSubprogram:
		var parameters []string
		for child := range d.children(entry) {
			switch child.Tag {
			case dwarf.TagFormalParameter:
				parameters = append(parameters, d.spellTypeOf(child, depth).declare(""))
			case dwarf.TagUnspecifiedParameters:
				parameters = append(parameters, "...")
			}
		}
		s.after = "(" + cmp.Or(strings.Join(parameters, ", "), "void") + ")" + s.after
		return s
	}
	return spelling{before: strings.TrimSpace(keywords[tag] + " {...}")}
}
