package expr

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// precedence lists the binary operators. A higher number binds more tightly.
var precedence = map[string]int{
	"||": 1, "&&": 2, "|": 3, "^": 4, "&": 5, "==": 6, "!=": 6, "<": 7, ">": 7, "<=": 7, ">=": 7,
	"<<": 8, ">>": 8, "@": 9, "+": 10, "-": 10, "*": 11, "/": 11, "%": 11,
}

// goPrecedence is Go's, in which x&1 == 0 means what it seems to.
var goPrecedence = map[string]int{
	"||": 1, "&&": 2, "==": 6, "!=": 6, "<": 6, ">": 6, "<=": 6, ">=": 6, "@": 9,
	"+": 10, "-": 10, "|": 10, "^": 10, "*": 11, "/": 11, "%": 11, "<<": 11, ">>": 11, "&": 11,
}

func unary(op string, v Value, env Env) (Value, error) {
	switch op {
	case "*":
		return v.Deref(env)
	case "&":
		if !v.InMemory {
			return Value{}, cmp.Or(v.Err, errors.New("attempt to take address of value not located in memory"))
		}
		return FromBits(symbols.PointerTo(v.Type), v.Addr), v.Err
	case "sizeof":
		return FromBits(UnsignedLong, v.Type.Size), nil
	case "!":
		truth, err := v.True(env)
		return FromBits(Int, bit(!truth)), err
	case "~", "^":
		return operate("^", v, FromBits(Int, ^uint64(0)), env)
	}
	return operate(op, FromBits(Int, 0), v, env)
}

func operate(op string, a, b Value, env Env) (Value, error) {
	if op == "@" {
		n, err := b.Uint(env)
		if err == nil && (!a.InMemory || n == 0 || n > 1<<32) {
			err = errors.New("@ takes a value in memory and a count above 0")
		}
		return At(symbols.ArrayOf(a.Type, n), a.Addr), err
	}
	a, b = a.against(b, env), b.against(a, env)
	if goArrays := a.Type.Kind == symbols.Array && env.Style().Go; (op == "==" || op == "!=") && (a.isComposite() || b.isComposite() || goArrays) {
		same, err := equal(a, b, env, 0)
		return FromBits(Int, bit(same == (op == "=="))), err
	}
	if a.isText() || b.isText() {
		return compareStrings(op, a, b, env)
	}
	if a.isLiteral() || b.isLiteral() {
		return Value{}, errors.New("to compare strings of C, use $_streq(A, B)")
	}
	a, b = a.decayed(), b.decayed()
	if a.Type.Kind == symbols.Float || b.Type.Kind == symbols.Float {
		x, errX := a.float(env)
		y, errY := b.float(env)
		result, err := operateOnFloats(op, x, y)
		return result, cmp.Or(errX, errY, err)
	}
	x, errX := a.Uint(env)
	y, errY := b.Uint(env)
	if err := cmp.Or(errX, errY); err != nil {
		return Value{}, err
	}
	stride := func(pointer Value) uint64 { return max(pointer.Type.Elem().Size, 1) }
	switch pointerA, pointerB := a.Type.Kind == symbols.Pointer, b.Type.Kind == symbols.Pointer; {
	case op == "-" && pointerA && pointerB:
		return FromBits(Long, uint64(int64(x-y)/int64(stride(a)))), nil
	case op == "-" && pointerA:
		return FromBits(a.Type, x-y*stride(a)), nil
	case op == "+" && pointerA:
		return FromBits(a.Type, x+y*stride(a)), nil
	case op == "+" && pointerB:
		return FromBits(b.Type, y+x*stride(b)), nil
	}
	t := promoted(a.Type, b.Type)
	if op == "<<" || op == ">>" {
		t = promoted(a.Type, Int)
	}
	return operateOnIntegers(op, t, widen(FromBits(t, x).Bytes, t.Signed), widen(FromBits(t, y).Bytes, t.Signed))
}

// promoted is C's usual arithmetic conversion.
func promoted(a, b *symbols.Type) *symbols.Type {
	size := max(a.Size, b.Size, 4)
	unsigned := a.Size == size && !a.Signed || b.Size == size && !b.Signed
	switch {
	case size == 4 && unsigned:
		return UnsignedInt
	case size == 4:
		return Int
	case unsigned:
		return UnsignedLong
	}
	return Long
}

func compare[T cmp.Ordered](op string, x, y T) (result Value, ok bool) {
	truth, ok := map[string]bool{"==": x == y, "!=": x != y, "<": x < y, ">": x > y, "<=": x <= y, ">=": x >= y}[op]
	return FromBits(Int, bit(truth)), ok
}

func compareStrings(op string, a, b Value, env Env) (Value, error) {
	x, errX := a.text(env)
	y, errY := b.text(env)
	result, ok := compare(op, x, y)
	if !ok {
		return Value{}, errNotNumber
	}
	return result, cmp.Or(errX, errY)
}

// builtin applies one of the functions that need no call in the program.
func builtin(name string, args []Value, env Env) (Value, error) {
	if name == "$_streq" && len(args) == 2 {
		return compareStrings("==", args[0], args[1], env)
	}
	if name == "$_streq" || len(args) != 1 {
		return Value{}, fmt.Errorf("wrong number of arguments for %s", name)
	}
	return measure(name, args[0], env)
}

func operateOnFloats(op string, x, y float64) (Value, error) {
	if result, ok := compare(op, x, y); ok {
		return result, nil
	}
	if result, ok := map[string]float64{"+": x + y, "-": x - y, "*": x * y, "/": x / y}[op]; ok {
		return fromFloat(Double, result), nil
	}
	return Value{}, fmt.Errorf("%s takes only integers", op)
}

func operateOnIntegers(op string, t *symbols.Type, x, y uint64) (Value, error) {
	if t.Signed {
		return calculate(op, t, int64(x), int64(y))
	}
	return calculate(op, t, x, y)
}

func calculate[T int64 | uint64](op string, t *symbols.Type, x, y T) (Value, error) {
	if result, ok := compare(op, x, y); ok {
		return result, nil
	}
	if y == 0 && (op == "/" || op == "%") {
		return Value{}, errors.New("division by zero")
	}
	switch op {
	case "+":
		x += y
	case "-":
		x -= y
	case "*":
		x *= y
	case "/":
		x /= y
	case "%":
		x %= y
	case "&":
		x &= y
	case "|":
		x |= y
	case "^":
		x ^= y
	case "<<":
		x <<= uint64(y)
	case ">>":
		x >>= uint64(y)
	}
	return FromBits(t, uint64(x)), nil
}
