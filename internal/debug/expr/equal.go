package expr

import (
	"cmp"
	"fmt"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// isText reports whether v is a string that knows its length.
func (v Value) isText() bool {
	if v.Type.Kind != symbols.Struct {
		return v.Type.Kind == symbols.GoString
	}
	name := family(v.Type)
	return name == "std::basic_string" || name == "std::basic_string_view"
}

var nilType = symbols.PointerTo(symbols.Void)

func (v Value) isNil() bool { return v.Type == nilType }

func (v Value) isComposite() bool {
	return v.Type.Kind == symbols.Struct || v.Type.Kind == symbols.GoSlice
}

// equal is Go's ==, which also compares structs, arrays and interfaces.
func equal(a, b Value, env Env, depth int) (bool, error) {
	if a, b = a.Unwrapped(), b.Unwrapped(); a.isNil() || b.Type.Role == symbols.GoInterface {
		a, b = b, a
	}
	switch stringA, stringB := a.isText() || a.isLiteral(), b.isText() || b.isLiteral(); {
	case depth > maxDepth:
	case b.isNil() && (a.Type.Role == symbols.GoInterface || a.Type.Kind == symbols.GoSlice):
		first, err := a.Part(UnsignedLong, 0).Uint(env)
		return first == 0, err
	case a.Type.Role == symbols.GoInterface:
		return holds(a, b, env, depth)
	case stringA && stringB || stringA && b.Type.Elem().Kind == symbols.Char || stringB && a.Type.Elem().Kind == symbols.Char:
		x, errX := a.text(env)
		y, errY := b.text(env)
		return x == y, cmp.Or(errX, errY)
	case stringA || stringB || a.Type.Kind == symbols.GoSlice:
	case a.Type.Kind == symbols.Struct || a.Type.Kind == symbols.Array:
		if a.Type.Kind == b.Type.Kind && a.Type.Underlying().String() == b.Type.Underlying().String() && a.Type.Size <= MaxSize {
			return equalParts(a, b, env, depth)
		}
	case !b.isComposite():
		result, err := operate("==", a, b, env)
		if err != nil {
			return false, err
		}
		return result.True(env)
	}
	return false, incomparable{a.Type, b.Type}
}

type incomparable struct{ a, b *symbols.Type }

func (e incomparable) Error() string {
	return fmt.Sprintf("cannot compare %s with %s", nameOf(e.a), nameOf(e.b))
}

func equalParts(a, b Value, env Env, depth int) (bool, error) {
	if _, err := (&reader{Env: env}).open(a); err == nil { // its members are only the way to its contents
		return false, incomparable{a.Type, b.Type}
	}
	parts := a.Type.Fields
	for i := range min(a.Type.Len, MaxSize) {
		parts = append(parts, symbols.Field{Type: a.Type.Elem(), Offset: i * a.Type.Elem().Size})
	}
	for _, f := range parts {
		if same, err := equal(a.field(f, env), b.field(f, env), env, depth+1); !same && f.Name != "_" || err != nil {
			return false, err
		}
	}
	return true, nil
}

// holds reports whether the interface a has the type and the value of b. A
// constant has any type that it can be compared with.
func holds(a, b Value, env Env, depth int) (bool, error) {
	held, descriptor, err := a.dynamic(env)
	if err != nil {
		return false, err
	}
	if b.Type.Role == symbols.GoInterface {
		other, otherDescriptor, err := b.dynamic(env)
		if err != nil || descriptor != otherDescriptor || descriptor == 0 {
			return descriptor == otherDescriptor, err
		}
		return equal(held, other, env, depth+1)
	}
	switch {
	case descriptor == 0:
		return false, nil
	case b.isLiteral() && held.isText(), (b.Type == Long || b.Type == Char) && held.Type.Kind == symbols.Integer,
		b.Type == Double && held.Type.Kind == symbols.Float, held.Type.String() == b.Type.String():
		return equal(held, b, env, depth+1)
	}
	return false, nil
}
