package callsite

import (
	"cmp"
	"encoding/binary"
	"io"
	"slices"
	"sort"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/varname"
)

const (
	wordSize, sliceSize = 8, 24
	// maxObject bounds the objects that are found through a pointer.
	maxObject = 1 << 30
)

// A Way leads from a variable to memory that has no name of its own.
type Way struct {
	// Expression is the like of "node->next" or "slots[].count". It has no index,
	// because the same code reaches other elements too. It is "" if there is no way.
	Expression string
	// Type is that of the object that it leads to, and Offset the place in that.
	Type   *symbols.Type
	Offset uint64
	// Local says that the object is itself a local variable.
	Local bool
	// Owner, if not "", stands for the memory: the access was made by an allocator
	// or the Go runtime, for purposes of its own.
	Owner string
	// Library says that the access was made within a call. One such as memcpy
	// may reach another offset each time.
	Library bool
}

// Field returns the like of "struct node.next", or "" unless the object has a
// type of the program's own with fields. Unlike the expression, it is the same
// whichever pointer led there.
func (w Way) Field() string {
	if w.Type == nil || w.Type.Kind != symbols.Struct || w.Type.Name == "" || strings.Contains(w.Type.Name, "{") || strings.HasPrefix(w.Type.Name, "noalg.") {
		return ""
	}
	if member := w.Type.Member(w.Offset, Opaque); member != "" {
		return w.Type.Name + member
	}
	return ""
}

// Name returns the field if there is one, or else the expression, or else the type.
func (w Way) Name() string {
	name := cmp.Or(w.Field(), w.Expression)
	if name == "" && w.Type != nil && hasPrefix(w.Type.Name, []string{"internal/runtime/maps.", "noalg.map."}) {
		return varname.Anonymous("map")
	}
	if name == "" && w.Type != nil && !strings.Contains(w.Type.Name, "{") && !hasPrefix(w.Type.Name, []string{"noalg.", "runtime.", "internal/"}) {
		return varname.Anonymous(w.Type.Name)
	}
	return name
}

// Through finds a way to an access of size bytes at addr, from the variables
// that the program's own frame can see.
func (n *Namer) Through(process *symbols.Process, frames []symbols.Frame, memory io.ReaderAt, addr, size uint64) Way {
	stack := symbols.Locations(frames)
	if owner := owner(stack); owner != "" {
		return Way{Owner: owner}
	}
	own := Own(stack)
	way := n.through(process, frames[own], memory, addr, size)
	way.Library = own > 0 && !stack[own-1].Inlined
	return way
}

// owner tells by the stack of an access whether it is any of the program's business.
func owner(stack []symbols.Location) string {
	own := Own(stack)
	if Library(stack[own]) && InGoRuntime(stack[own].Function) {
		return varname.GoRuntime
	}
	for _, l := range slices.Backward(stack[:own]) {
		switch name := strings.TrimPrefix(strings.TrimPrefix(l.Function, "__GI_"), "__libc_"); {
		case hasPrefix(name, []string{"runtime.gcWriteBarrier", "gcWriteBarrier", "runtime.wbBuf", "runtime.morestack", "runtime.newstack"}):
			return varname.GoRuntime
		case name == "free" || name == "cfree" || isAllocator(name):
			return varname.Allocator
		}
	}
	return ""
}

func (n *Namer) through(process *symbols.Process, frame symbols.Frame, memory io.ReaderAt, addr, size uint64) Way {
	search := variableSearch{memory, addr, size, strings.HasSuffix(frame.File, ".go")}
	var best Way
	locals := process.Scope(frame, memory).Locals()
	for _, v := range locals {
		way := search.through(v)
		if way.Expression == "" && v.Err == nil && v.Type != nil && v.Type.Reference {
			way = search.through(symbols.Var{Name: v.Name, Type: v.Type.Elem(), Addr: search.word(v, 0)})
			way.Local = false
		}
		// The smallest struct is right for the next access too: a pointer to a list's
		// node may start out at a node that is part of the list itself.
		if best.Expression == "" || way.Field() != "" && (best.Field() == "" || way.Type.Size < best.Type.Size) {
			best = way
		}
	}
	if best.Expression != "" || frame.Line == 0 {
		return best
	}
	for _, v := range locals {
		if way := search.throughMembers(v); way.Expression != "" {
			return way
		}
	}
	for _, g := range n.pointers.below(process, search) {
		v, _ := process.DescribeUntil(g.addr, func(*symbols.Type) bool { return true })
		if way := search.through(v); way.Expression != "" {
			return way
		}
	}
	return Way{}
}

// pointers holds the globals that may be pointers or slices, by the value that
// they had when they were last read.
type pointers struct {
	all    []pointer
	listed bool
	credit int // how many more reads the searches since then have to pay for
}

type pointer struct{ addr, value uint64 }

// below returns the few that pointed closest below an address. So that a search
// costs the same in a program of any size, many searches share one reading.
func (p *pointers) below(process *symbols.Process, search variableSearch) []pointer {
	const readsPerSearch, few = 256, 8
	if !p.listed {
		for _, g := range process.Globals() {
			if (g.Type.Size == wordSize || g.Type.Size == sliceSize) && !InGoRuntime(g.Name) {
				p.all = append(p.all, pointer{addr: g.Addr})
			}
		}
		p.listed = true
	}
	if p.credit -= readsPerSearch; p.credit <= 0 {
		for i := range p.all {
			p.all[i].value = search.word(symbols.Var{Addr: p.all[i].addr}, 0)
		}
		slices.SortStableFunc(p.all, func(a, b pointer) int { return cmp.Compare(b.value, a.value) })
		p.credit = len(p.all)
	}
	rest := p.all[sort.Search(len(p.all), func(i int) bool { return p.all[i].value <= search.addr }):]
	n := sort.Search(min(few, len(rest)), func(i int) bool { return search.addr-rest[i].value >= maxObject })
	return rest[:n]
}

// A variableSearch looks for a way from variables to an access.
type variableSearch struct {
	memory     io.ReaderAt
	addr, size uint64
	isGo       bool
}

// through returns the zero Way if v does not lead to the access.
func (s variableSearch) through(v symbols.Var) Way {
	if v.Err != nil || v.Type == nil {
		return Way{}
	}
	if v.Bytes == nil && s.addr-v.Addr < v.Type.Size {
		return Way{Expression: v.Name + memberPath(v.Type, s.addr-v.Addr), Type: v.Type, Offset: s.addr - v.Addr, Local: true}
	}
	element, start := v.Type.Elem(), s.word(v, 0)
	offset, length, isPointer := s.addr-start, uint64(0), v.Type.Kind == symbols.Pointer
	if hasPrefix(v.Type.Underlying().Name, []string{"unique_ptr<", "shared_ptr<"}) {
		element, isPointer = firstPointer(v.Type).Elem(), true
	}
	switch {
	case v.Type.Kind == symbols.Struct && strings.Contains(v.Type.Underlying().Name, "vector<"):
		element, length = firstPointer(v.Type).Elem(), s.word(v, 1)-start
	case v.Type.Kind == symbols.GoSlice:
		length = s.word(v, 1) * element.Size
	case !isPointer:
	case offset < element.Size && s.isGo && hasPrefix(element.Name, []string{"map<", "hchan<"}):
		return Way{Expression: v.Name, Type: element, Offset: offset}
	case offset < element.Size:
		return s.fitting(Way{Expression: s.dereference(v.Name, memberPath(element, offset)), Type: element, Offset: offset})
	case !s.isGo:
		length = s.allocation(start)
	}
	if element.Size == 0 || offset >= length || length > maxObject {
		return Way{}
	}
	offset %= element.Size
	return s.fitting(Way{Expression: v.Name + "[]" + memberPath(element, offset), Type: element, Offset: offset})
}

// throughMembers tries the members of the struct that v is or points to, as in "table->slots[]".
func (s variableSearch) throughMembers(v symbols.Var) Way {
	if v.Err != nil || v.Type == nil {
		return Way{}
	}
	if v.Type.Kind == symbols.Pointer {
		return s.members(v.Type.Elem(), s.word(v, 0), func(path string) string { return s.dereference(v.Name, path) }, new(maxMembers))
	}
	if v.Bytes != nil {
		return Way{}
	}
	return s.members(v.Type, v.Addr, func(path string) string { return v.Name + path }, new(maxMembers))
}

const maxMembers = 64

func (s variableSearch) members(t *symbols.Type, addr uint64, name func(path string) string, budget *int) Way {
	if t.Kind != symbols.Struct || t.Keyword == "union" || Opaque(t) {
		return Way{}
	}
	for _, f := range t.Fields {
		if *budget--; *budget < 0 {
			break
		}
		prefix := strings.TrimSuffix("."+f.Name, ".")
		way := s.members(f.Type, addr+f.Offset, func(path string) string { return name(prefix + path) }, budget)
		if way.Expression == "" && f.Name != "" {
			way = s.through(symbols.Var{Name: strings.TrimPrefix(name(prefix), "this->"), Type: f.Type, Addr: addr + f.Offset})
		}
		if way.Expression != "" && !way.Local {
			return way
		}
	}
	return Way{}
}

func (s variableSearch) dereference(pointer, path string) string {
	member, isMember := strings.CutPrefix(path, ".")
	switch {
	case !isMember:
		return "*" + pointer
	case s.isGo:
		return pointer + path
	}
	return pointer + "->" + member
}

// fitting refuses a pointer that only happens to point there, such as a char *
// to the arena from which the object was cut, or one that is left over from an
// earlier call. An access through the right one lines up with its type.
func (s variableSearch) fitting(w Way) Way {
	_, part, rest := w.Type.Path(w.Offset, Opaque)
	switch part.Kind {
	case symbols.Struct, symbols.GoSlice, symbols.GoString:
		return w
	case symbols.Char:
		if s.size > 1 && w.Type.Kind != symbols.Struct {
			return Way{}
		}
	}
	if rest != 0 && part.Size <= wordSize || part.Kind == symbols.Pointer && s.size < wordSize {
		return Way{}
	}
	return w
}

// firstPointer returns the type of the pointer with which a struct starts, or Void.
func firstPointer(t *symbols.Type) *symbols.Type {
	if t.Kind == symbols.Pointer {
		return t
	}
	for _, f := range t.Fields {
		if found := firstPointer(f.Type); f.Offset == 0 && found != symbols.Void {
			return found
		}
	}
	return symbols.Void
}

// allocation returns the size of the block that glibc's malloc gave out at
// start, or 0 if the words around it do not look like one.
func (s variableSearch) allocation(start uint64) uint64 {
	const previousInUse, mapped, flags = 1, 2, 7
	if start%16 != 0 || s.addr-start >= maxObject {
		return 0
	}
	header := s.word(symbols.Var{Addr: start - 8}, 0)
	size := header &^ flags
	if size%16 != 0 || size < 32 || size > maxObject {
		return 0
	}
	if header&mapped == 0 && s.word(symbols.Var{Addr: start + size - 8}, 0)&previousInUse == 0 {
		return 0
	}
	return size - 8
}

// word returns the nth doubleword of a variable, or 0 if that cannot be read.
func (s variableSearch) word(v symbols.Var, n int) uint64 {
	var value [8]byte
	if v.Bytes != nil {
		copy(value[:], v.Bytes[min(8*n, len(v.Bytes)):])
	} else {
		_, _ = s.memory.ReadAt(value[:], int64(v.Addr)+8*int64(n))
	}
	return binary.LittleEndian.Uint64(value[:])
}

// memberPath returns the like of ".buckets[].count". It gives no index, because
// the same code reaches other elements too.
func memberPath(t *symbols.Type, offset uint64) string {
	return varname.Array(t.Member(offset, Opaque))
}
