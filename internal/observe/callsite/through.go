package callsite

import (
	"encoding/binary"
	"io"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/varname"
)

// Through returns the like of "node->next", if the program's own frame can see a
// variable that holds addr, or points to an object that does. globals is asked
// only if no local one will do.
func Through(process *symbols.Process, frames []symbols.Frame, memory io.ReaderAt, addr uint64, globals func() []symbols.Var) string {
	frame := frames[Own(symbols.Locations(frames))]
	scope := process.Scope(frame, memory)
	search := variableSearch{memory, addr, strings.HasSuffix(frame.File, ".go")}
	for _, v := range scope.Locals() {
		name := search.through(v)
		if name == "" && v.Err == nil && v.Type != nil && v.Type.Reference {
			name = search.through(symbols.Var{Name: v.Name, Type: v.Type.Elem(), Addr: search.word(v, 0)})
		}
		if name != "" {
			return name
		}
	}
	for _, g := range globals() {
		const pointerSize, sliceSize = 8, 24
		if (g.Type.Size == pointerSize || g.Type.Size == sliceSize) && addr-search.word(g, 0) < maxObject {
			v, _ := scope.LookupIn(g.Addr, g.Name)
			if name := search.through(v); name != "" {
				return name
			}
		}
	}
	return ""
}

// maxObject bounds the objects that are found through a pointer.
const maxObject = 1 << 30

// A variableSearch looks for a way from variables to an address.
type variableSearch struct {
	memory io.ReaderAt
	addr   uint64
	isGo   bool
}

// through returns "" if v does not lead to the address.
func (s variableSearch) through(v symbols.Var) string {
	if v.Err != nil || v.Type == nil {
		return ""
	}
	if v.Bytes == nil && s.addr-v.Addr < v.Type.Size {
		return v.Name + memberPath(v.Type, s.addr-v.Addr)
	}
	if begin := s.word(v, 0); strings.Contains(v.Type.Name, "vector<") && v.Type.Kind == symbols.Struct && s.addr >= begin && s.addr < s.word(v, 1) {
		return v.Name + "[]"
	}
	if v.Type.Kind != symbols.Pointer && v.Type.Kind != symbols.GoSlice {
		return ""
	}
	element, start := v.Type.Elem(), s.word(v, 0)
	offset := s.addr - start
	switch {
	case element.Size == 0:
	case v.Type.Kind == symbols.GoSlice:
		if offset/element.Size < s.word(v, 1) {
			return v.Name + "[]" + memberPath(element, offset%element.Size)
		}
	case offset < element.Size:
		member, isMember := strings.CutPrefix(memberPath(element, offset), ".")
		if !isMember {
			return "*" + v.Name
		} else if s.isGo {
			return v.Name + "." + member
		}
		return v.Name + "->" + member
	case !s.isGo && offset < s.allocation(start):
		return v.Name + "[]" + memberPath(element, offset%element.Size)
	}
	return ""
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
