package expr

import (
	"io"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
)

const tmVar = "github.com/powertm/powertm/runtime/tm.Var"

// family returns the name of a type without its arguments, as in "std::vector".
func family(t *symbols.Type) string {
	name := strings.Replace(t.Underlying().String(), "std::__cxx11::", "std::", 1)
	if start := strings.IndexAny(name, "<["); start > 0 && strings.LastIndexAny(name, ">]") == len(name)-1 {
		return name[:start]
	}
	return name
}

// wrappers lists the types that only hold a value, with the members that may be that value.
var wrappers = map[string][]string{
	tmVar:               {"value"},
	"sync/atomic.Int32": {"v"}, "sync/atomic.Int64": {"v"}, "sync/atomic.Uint32": {"v"}, "sync/atomic.Uint64": {"v"},
	"sync/atomic.Uintptr": {"v"}, "sync/atomic.Bool": {"v"}, "sync/atomic.Pointer": {"v"}, "sync/atomic.Value": {"v"},

	"std::atomic": {"_M_i", "_M_b", "_M_base", "_M_fp"}, "std::__atomic_base": {"_M_i", "_M_p"},
	"std::array": {"_M_elems"}, "std::shared_ptr": {"_M_ptr"}, "std::weak_ptr": {"_M_ptr"}, "std::unique_ptr": {"_M_t"},
	"std::stack": {"c"}, "std::queue": {"c"}, "std::priority_queue": {"c"}, "__gnu_cxx::__normal_iterator": {"_M_current"},
}

// Unwrapped returns the value that a tm.Var, an atomic, a smart pointer or the
// like holds, and any other value as it is.
func (v Value) Unwrapped() Value {
	for depth := 0; depth < maxDepth && v.Type.Kind == symbols.Struct; depth++ {
		inner, ok := v.wrapped()
		if !ok {
			break
		}
		v = inner
	}
	return v
}

func (v Value) wrapped() (Value, bool) {
	name := family(v.Type)
	for _, member := range wrappers[name] {
		t, offset, ok := fixedMember(v.Type, member, 0)
		if !ok {
			continue
		}
		switch arguments := v.Type.Arguments(); {
		case name == "sync/atomic.Bool":
			t = Bool
		case name == "sync/atomic.Pointer": // its first field is there to name the type
			t = v.Type.Fields[0].Type.Elem()
		case name == "std::unique_ptr" && len(arguments) > 0 && t.Size >= 8: // any deleter comes first
			target := arguments[0]
			if target.Kind == symbols.Array {
				target = target.Elem()
			}
			t, offset = symbols.PointerTo(target), offset+t.Size-8
		}
		return v.Part(t, offset), true
	}
	return v, false
}

// fixedMember finds a member of a struct or its bases without reading memory.
func fixedMember(t *symbols.Type, name string, depth int) (_ *symbols.Type, offset uint64, ok bool) {
	for _, f := range t.Fields {
		if f.Name == name {
			return f.Type, f.Offset, true
		}
		if f.Base && depth < maxDepth {
			if member, offset, ok := fixedMember(f.Type, name, depth+1); ok {
				return member, f.Offset + offset, true
			}
		}
	}
	return nil, 0, false
}

func (v Value) pointsToVar() bool {
	return v.Type.Kind == symbols.Pointer && v.Type.Elem().Kind == symbols.Struct && family(v.Type.Elem()) == tmVar
}

// pointee is Deref for a value that is known to be a pointer.
func (v Value) pointee(memory io.ReaderAt) Value {
	addr, err := v.Uint(memory)
	return Value{Type: v.Type.Elem(), InMemory: true, Addr: addr, Err: err}
}

// against returns what v means beside another operand. Go has no arithmetic on
// pointers, so beside anything but a pointer, one to a Var means the Var's value.
func (v Value) against(other Value, memory Memory) Value {
	if v = v.Unwrapped(); v.pointsToVar() && other.Unwrapped().Type.Kind != symbols.Pointer {
		return v.pointee(memory).Unwrapped()
	}
	return v
}

// Watched returns the part of v whose change a person would wait for. That is
// a Var's value, even if v only points to the Var.
func (v Value) Watched(memory Memory) Value {
	if v.pointsToVar() {
		v = v.pointee(memory)
	}
	return v.Unwrapped()
}

// innermost looks through wrappers, a pointer to a Var and an interface, for a
// value that has members or elements.
func (v Value) innermost(env Env) Value {
	if v = v.Unwrapped(); v.pointsToVar() {
		v = v.pointee(env).Unwrapped()
	}
	if v.Type.Role == symbols.GoInterface {
		if held, descriptor, err := v.dynamic(env); err == nil && descriptor != 0 {
			return held.Unwrapped()
		}
	}
	return v
}
