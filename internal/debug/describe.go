package debug

import (
	"strconv"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/observe/callsite"
)

// A Change is a part of memory that a transaction has given a new value.
type Change struct {
	Name     string // "" if it is no part of a variable
	Addr     uint64
	Old, New expr.Value
}

// Parts cuts memory at addr into the scalars of the variables that lie there,
// or else into words, each with its old and new contents. A stack gives names to more of them.
func (s *Session) Parts(addr uint64, old, now []byte, stack Stack) (parts []Change) {
	for offset := uint64(0); offset < uint64(len(old)); {
		at, rest := addr+offset, uint64(len(old))-offset
		part := Change{Addr: at}
		t := &symbols.Type{Kind: symbols.Integer, Size: min(8-at%8, rest), Signed: true}
		v, ok := s.Symbols.Describe(at)
		if local, isLocal := stack.Local(at); !ok && isLocal {
			v, ok = local.PartAt(at), true
		}
		if ok {
			part.Name = nameWithin(v, at)
			if kind := v.Type.Kind; v.Addr == at && v.Type.Size-1 < min(rest, 16) && kind != symbols.Struct && kind != symbols.Opaque {
				t = v.Type
			} else if end := v.Addr + v.Type.Size; end > at {
				t.Size = min(t.Size, end-at)
			}
		}
		part.Old, part.New = expr.Value{Type: t, Bytes: old[offset:][:t.Size]}, expr.Value{Type: t, Bytes: now[offset:][:t.Size]}
		parts, offset = append(parts, part), offset+t.Size
	}
	return parts
}

// NameOf names the part of a global variable at addr, or returns "".
func (s *Session) NameOf(addr uint64) string { return NameIn(s.Symbols, addr) }

// NameIn is like NameOf in any address space.
func NameIn(process *symbols.Process, addr uint64) string {
	v, _ := process.Describe(addr)
	return nameWithin(v, addr)
}

func nameWithin(v symbols.Var, addr uint64) string {
	if v.Name != "" && addr != v.Addr {
		return symbols.Printable(v.Name) + "+" + strconv.FormatUint(addr-v.Addr, 10)
	}
	return symbols.Printable(v.Name)
}

// UserFrame returns the innermost frame of a thread's state that is the
// program's own, or else the innermost of all, with its number.
func (s *Session) UserFrame(id ThreadID, state State) (symbols.Frame, int, bool) {
	const deepestLibrary = 32
	frames, _ := s.Frames(id, state, deepestLibrary)
	if len(frames) == 0 {
		return symbols.Frame{}, 0, false
	}
	var stack []symbols.Location
	for _, f := range frames {
		stack = append(stack, f.Location)
	}
	n := callsite.Own(stack)
	return frames[n], n, true
}
