package symbols

import (
	"cmp"
	"debug/dwarf"
	"strings"
)

// nameOf returns the name of a function or variable, qualified if it is C++.
func (d *debugInfo) nameOf(entry *dwarf.Entry) string {
	if linkage, _ := attribute[string](d, entry, dwarf.AttrLinkageName); strings.HasPrefix(linkage, "_Z") {
		return demangled(linkage)
	}
	return demangled(d.qualifiedName(entry))
}

func (d *debugInfo) qualifiedName(entry *dwarf.Entry) string {
	var enclosing, name string
	for declaration := range d.declarations(entry) {
		own, _ := declaration.Val(dwarf.AttrName).(string)
		enclosing, name = cmp.Or(enclosing, d.unitOf(declaration.Offset).enclosing()[declaration.Offset]), cmp.Or(name, own)
	}
	if name == "" {
		return ""
	}
	return enclosing + name
}

func (u *unit) readEnclosing() map[dwarf.Offset]string {
	if !u.isCPlusPlus() {
		return nil
	}
	enclosing := map[dwarf.Offset]string{}
	var visit func(parent *dwarf.Entry, prefix string, depth int)
	visit = func(parent *dwarf.Entry, prefix string, depth int) {
		for entry := range u.info.children(parent) {
			if prefix != "" {
				enclosing[entry.Offset] = prefix
			}
			name, _ := entry.Val(dwarf.AttrName).(string)
			switch {
			case depth == maxNesting:
			case entry.Tag == dwarf.TagNamespace:
				visit(entry, prefix+cmp.Or(name, "(anonymous namespace)")+"::", depth+1)
			case keywords[entry.Tag] == "":
			case name == "" || entry.Tag == dwarf.TagEnumerationType && entry.Val(dwarf.AttrEnumClass) == nil:
				visit(entry, prefix, depth+1)
			default:
				visit(entry, prefix+shortened(name)+"::", depth+1)
			}
		}
	}
	visit(u.entry, "", 0)
	return enclosing
}

// A nameIndex lists what a file's units declare outside functions, by full name.
type nameIndex struct {
	variables map[string]declaration // constants and enumerators too
	types     map[string]dwarf.Offset
	goTypes   map[uint64]dwarf.Offset // by attrGoRuntimeType
	inlined   []string                // functions that may have no symbol
}

type declaration struct {
	unit        *unit
	entry       *dwarf.Entry
	enumeration dwarf.Offset // the type of an enumerator
}

func (d *debugInfo) readNames() nameIndex {
	index := nameIndex{variables: map[string]declaration{}, types: map[string]dwarf.Offset{}, goTypes: map[uint64]dwarf.Offset{}}
	for _, u := range d.units {
		index.add(u, u.entry, 0)
	}
	return index
}

func (index *nameIndex) add(u *unit, parent *dwarf.Entry, depth int) {
	for entry := range u.info.children(parent) {
		defined := entry.Val(dwarf.AttrDeclaration) == nil
		switch entry.Tag {
		case dwarf.TagVariable, dwarf.TagConstant, dwarf.TagMember:
			if defined && entry.Tag != dwarf.TagMember || entry.Val(dwarf.AttrConstValue) != nil {
				index.variables[u.info.nameOf(entry)] = declaration{unit: u, entry: entry}
			}
		case dwarf.TagEnumerator:
			index.variables[u.info.nameOf(entry)] = declaration{u, entry, parent.Offset}
		case dwarf.TagSubprogram:
			if entry.Val(dwarf.AttrInline) != nil {
				index.inlined = append(index.inlined, u.info.nameOf(entry))
			}
		case dwarf.TagNamespace, dwarf.TagTemplateTypeParameter, dwarf.TagTemplateValueParameter, dwarf.TagImportedDeclaration:
		default:
			if defined && entry.Val(dwarf.AttrName) != nil {
				index.types[u.info.typeName(entry)] = entry.Offset
			}
			if described, _ := entry.Val(attrGoRuntimeType).(uint64); described != 0 {
				index.goTypes[described] = entry.Offset
			}
		}
		isScope := entry.Tag == dwarf.TagNamespace || entry.Tag == dwarf.TagEnumerationType || keywords[entry.Tag] != "" && u.isCPlusPlus()
		if isScope && depth < maxNesting {
			index.add(u, entry, depth+1)
		}
	}
}

// inAnyScope finds a name, or else the shortest that a namespace, a class or a Go import path makes of it.
func inAnyScope[T any](index map[string]T, name string) (T, bool) {
	if found, ok := index[name]; ok {
		return found, true
	}
	best, scoped, imported := name, "::"+name, "/"+name
	for full := range index {
		if (strings.HasSuffix(full, scoped) || strings.HasSuffix(full, imported) && full[0] != '*' && full[0] != '[') &&
			(best == name || cmp.Or(len(full)-len(best), strings.Compare(full, best)) < 0) {
			best = full
		}
	}
	found, ok := index[best]
	return found, ok
}
