package record

import (
	"encoding/binary"
	"fmt"
	"io"
	"strings"

	"github.com/powertm/powertm/internal/callsite"
	"github.com/powertm/powertm/internal/power"
	"github.com/powertm/powertm/internal/symbols"
	"github.com/powertm/powertm/trace"
)

// describe names a touch in the program's terms.
func (s *space) describe(t touch) trace.Access {
	a := trace.Access{Address: t.addr, Size: t.size, Write: t.write, Variable: s.global(t.addr)}
	if t.at != nil {
		if a.At = t.at.stack; a.Variable == "" {
			a.Variable = t.at.local
		}
	}
	return a
}

// global names the part of a global variable that holds addr, if there is one.
func (s *space) global(addr uint64) string {
	name, known := s.variables[addr]
	if !known {
		if part, ok := s.symbols.DescribeUntil(addr, opaque); ok {
			if name = part.Name; addr != part.Addr && !opaque(part.Type) {
				name += fmt.Sprint("+", addr-part.Addr)
			}
		}
		if len(s.variables) == maxCached {
			clear(s.variables)
		}
		s.variables[addr] = name
	}
	return name
}

// opaque reports whether a type's fields would mean nothing to its users.
func opaque(t *symbols.Type) bool {
	for _, prefix := range []string{"sync.", "sync/atomic.", "github.com/powertm/powertm/", "pthread_", "atomic<", "std::"} {
		if strings.HasPrefix(t.Name, prefix) {
			return true
		}
	}
	return false
}

// placeOf returns the place of an access that is being made. Memory on the heap
// has no name of its own, so it gets the one by which this code first reached it.
func (s *space) placeOf(t *thread, a *power.Access) *place {
	p := s.place(t, a.PC)
	if !p.searched {
		if _, _, global := s.symbols.Variable(a.Addr); !global {
			p.local, p.searched = s.throughLocal(t, a), true
		}
	}
	return p
}

// throughLocal returns the like of "node->next", if the program's own frame has
// a variable that holds the address, or points to an object that does.
func (s *space) throughLocal(t *thread, a *power.Access) string {
	memory := t.task.Memory()
	frames := s.symbols.Frames(symbols.PowerRegisters(new(t.task.PeekRegisters(&t.cpu.Registers, a.PC))), memory, maxFrames)
	stack := make([]symbols.Location, len(frames))
	for i, f := range frames {
		stack[i] = f.Location
	}
	frame := frames[callsite.Own(stack)]
	for _, v := range s.symbols.Scope(frame, memory).Locals() {
		if v.Err != nil || v.Type == nil {
			continue
		}
		if v.Bytes == nil && a.Addr-v.Addr < v.Type.Size {
			return v.Name + memberPath(v.Type, a.Addr-v.Addr)
		}
		if v.Type.Kind != symbols.Pointer {
			continue
		}
		if target, offset := v.Type.Elem(), a.Addr-pointerValue(v, memory); offset < target.Size {
			member, isMember := strings.CutPrefix(memberPath(target, offset), ".")
			switch {
			case !isMember:
				return "*" + v.Name
			case strings.HasSuffix(frame.File, ".go"):
				return v.Name + "." + member
			}
			return v.Name + "->" + member
		}
	}
	return ""
}

func pointerValue(v symbols.Var, memory io.ReaderAt) uint64 {
	var value [8]byte
	if copy(value[:], v.Bytes) == 0 {
		_, _ = memory.ReadAt(value[:], int64(v.Addr)) // null will do for a failure
	}
	return binary.LittleEndian.Uint64(value[:])
}

// memberPath returns the like of ".buckets[].count". It gives no index, because
// the same code reaches other elements too.
func memberPath(t *symbols.Type, offset uint64) (path string) {
	const maxDepth = 16 // corrupt debugging information may have a type contain itself
	for depth := 0; depth < maxDepth && t != nil && !opaque(t); depth++ {
		if t.Kind == symbols.Array && t.Elem().Size != 0 {
			path, t, offset = path+"[]", t.Elem(), offset%t.Elem().Size
			continue
		}
		fields := t.Fields
		if t.Kind != symbols.Struct {
			break
		}
		t = nil
		for _, f := range fields {
			if offset-f.Offset < f.Type.Size {
				if t, offset = f.Type, offset-f.Offset; f.Name != "" {
					path += "." + f.Name
				}
				break
			}
		}
	}
	return path
}
