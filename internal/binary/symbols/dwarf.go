package symbols

import (
	"cmp"
	"debug/dwarf"
	"debug/elf"
	"iter"
	"slices"
	"sort"
)

// maxNesting bounds scopes, inlined calls and chains of references, which a
// corrupt file can make endless.
const maxNesting = 200

// debugInfo is the DWARF of a file.
type debugInfo struct {
	*dwarf.Data
	elf   *elf.File
	units []*unit
	spans []unitSpan // by address

	names     func() nameIndex
	statics   func() map[uint64]dwarf.Offset
	types     map[dwarf.Offset]*Type
	spellings map[dwarf.Offset]spelling
	sections  map[string][]byte
}

type unitSpan struct {
	low, high uint64
	unit      *unit
}

// A unit is one compilation unit.
type unit struct {
	info  *debugInfo
	entry *dwarf.Entry
	lines func() lineTable
	root  func() *scope
	// enclosing gives the "net::Socket::" of what C++ declares in a namespace or class.
	enclosing func() map[dwarf.Offset]string
}

func (u *unit) isC() bool {
	const c89, c, c99, c11, c17 = 1, 2, 0xc, 0x1d, 0x2c
	return slices.Contains([]uint64{c89, c, c99, c11, c17}, number(u.entry, dwarf.AttrLanguage))
}

func (u *unit) isCPlusPlus() bool {
	const cxx, cxx03, cxx11, cxx14, cxx17, cxx20 = 4, 0x19, 0x1a, 0x21, 0x2a, 0x2b
	return slices.Contains([]uint64{cxx, cxx03, cxx11, cxx14, cxx17, cxx20}, number(u.entry, dwarf.AttrLanguage))
}

func readDebugInfo(e *elf.File) *debugInfo {
	if e.Section(".debug_info") == nil && e.Section(".zdebug_info") == nil {
		return nil
	}
	data, err := e.DWARF()
	if err != nil {
		return nil
	}
	info := &debugInfo{Data: data, elf: e, types: map[dwarf.Offset]*Type{}, spellings: map[dwarf.Offset]spelling{}, sections: map[string][]byte{}}
	info.names, info.statics = lazy(info.readNames), lazy(info.readStatics)
	for r := data.Reader(); ; r.SkipChildren() {
		entry, err := r.Next()
		if err != nil || entry == nil || entry.Tag == 0 {
			break
		}
		u := &unit{info: info, entry: entry}
		u.lines, u.root, u.enclosing = lazy(u.readLines), lazy(u.readScopes), lazy(u.readEnclosing)
		info.units = append(info.units, u)
		ranges, _ := data.Ranges(entry)
		for _, span := range ranges {
			if span[0] != 0 && span[0] < span[1] { // the linker leaves discarded code at 0
				info.spans = append(info.spans, unitSpan{span[0], span[1], u})
			}
		}
	}
	slices.SortStableFunc(info.spans, func(a, b unitSpan) int { return cmp.Compare(a.low, b.low) })
	return info
}

func (d *debugInfo) unitAt(pc uint64) *unit {
	if d == nil {
		return nil
	}
	i := sort.Search(len(d.spans), func(i int) bool { return d.spans[i].low > pc })
	if i == 0 || pc >= d.spans[i-1].high {
		return nil
	}
	return d.spans[i-1].unit
}

func (d *debugInfo) unitOf(offset dwarf.Offset) *unit {
	i := sort.Search(len(d.units), func(i int) bool { return d.units[i].entry.Offset > offset })
	return d.units[max(i-1, 0)]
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

func (d *debugInfo) entryAt(offset dwarf.Offset) *dwarf.Entry {
	r := d.Reader()
	r.Seek(offset)
	entry, _ := r.Next()
	return entry
}

// declarations yields entry, and then each declaration that it completes.
func (d *debugInfo) declarations(entry *dwarf.Entry) iter.Seq[*dwarf.Entry] {
	return func(yield func(*dwarf.Entry) bool) {
		for depth := 0; entry != nil && depth < maxNesting && yield(entry); depth++ {
			origin, found := cmp.Or(entry.Val(dwarf.AttrAbstractOrigin), entry.Val(dwarf.AttrSpecification)).(dwarf.Offset)
			if !found {
				return
			}
			entry = d.entryAt(origin)
		}
	}
}

// attribute returns an attribute of entry, or of the declaration that it completes.
func attribute[T any](d *debugInfo, entry *dwarf.Entry, attr dwarf.Attr) (value T, ok bool) {
	for declaration := range d.declarations(entry) {
		if value, ok = declaration.Val(attr).(T); ok {
			break
		}
	}
	return value, ok
}

// A scope is a unit, a function, an inlined call or a block.
type scope struct {
	entry     *dwarf.Entry
	ranges    [][2]uint64
	children  []*scope
	variables []*dwarf.Entry
	spans     []childSpan // by address; nil until childAt needs them
}

// A childSpan is one range of a scope's child.
type childSpan struct {
	low, high uint64
	child     int
	reach     uint64 // the highest end of this span and those before it
}

func (u *unit) readScopes() *scope {
	root := &scope{entry: u.entry}
	r := u.info.Reader()
	r.Seek(u.entry.Offset)
	if entry, _ := r.Next(); entry != nil && entry.Children {
		u.readChildren(r, root, root, 0)
	}
	return root
}

// readChildren makes every function a child of root, wherever it is declared.
func (u *unit) readChildren(r *dwarf.Reader, root, parent *scope, depth int) {
	for depth < maxNesting {
		entry, err := r.Next()
		if err != nil || entry == nil || entry.Tag == 0 {
			return
		}
		inner := parent
		switch entry.Tag {
		case dwarf.TagVariable, dwarf.TagFormalParameter:
			parent.variables = append(parent.variables, entry)
		case dwarf.TagSubprogram, dwarf.TagInlinedSubroutine, dwarf.TagLexDwarfBlock:
			inner = &scope{entry: entry}
			inner.ranges, _ = u.info.Ranges(entry)
			switch {
			case len(inner.ranges) == 0 || inner.ranges[0][0] == 0:
			case entry.Tag == dwarf.TagSubprogram:
				root.children = append(root.children, inner)
			default:
				parent.children = append(parent.children, inner)
			}
		case dwarf.TagNamespace:
		default:
			inner = &scope{} // a class may define functions, but its members are no variables
		}
		if entry.Children {
			u.readChildren(r, root, inner, depth+1)
		}
	}
}

// childAt returns the first child that holds pc, or nil.
func (s *scope) childAt(pc uint64) *scope {
	if s.spans == nil {
		for i, child := range s.children {
			for _, span := range child.ranges {
				s.spans = append(s.spans, childSpan{low: span[0], high: span[1], child: i})
			}
		}
		slices.SortFunc(s.spans, func(a, b childSpan) int { return cmp.Compare(a.low, b.low) })
		for i, reach := 0, uint64(0); i < len(s.spans); i++ {
			reach = max(reach, s.spans[i].high)
			s.spans[i].reach = reach
		}
	}
	first := len(s.children)
	for i := sort.Search(len(s.spans), func(i int) bool { return s.spans[i].low > pc }) - 1; i >= 0 && pc < s.spans[i].reach; i-- {
		if pc < s.spans[i].high {
			first = min(first, s.spans[i].child)
		}
	}
	if first == len(s.children) {
		return nil
	}
	return s.children[first]
}

// scopesAt returns the scopes around pc, from the function inwards.
func (u *unit) scopesAt(pc uint64) (path []*scope) {
	for s := u.root(); s != nil; {
		if s = s.childAt(pc); s != nil {
			path = append(path, s)
		}
	}
	return path
}

func (u *unit) sourceStack(pc uint64) (stack []Location, entry uint64) {
	table := u.lines()
	line := table.at(pc)
	here := Location{File: line.file, Line: line.line}
	for _, s := range slices.Backward(u.scopesAt(pc)) {
		if s.entry.Tag == dwarf.TagLexDwarfBlock {
			continue
		}
		here.Function = u.info.nameOf(s.entry)
		declared, _ := attribute[int64](u.info, s.entry, dwarf.AttrDeclLine)
		here.declared = int(declared)
		stack, entry = append(stack, here), s.ranges[0][0]
		callFile, _ := s.entry.Val(dwarf.AttrCallFile).(int64)
		callLine, _ := s.entry.Val(dwarf.AttrCallLine).(int64)
		here = Location{}
		if uint64(callFile) < uint64(len(table.files)) {
			here = Location{File: table.files[callFile], Line: int(callLine)}
		}
	}
	if stack == nil {
		stack = []Location{here}
	}
	return stack, entry
}
