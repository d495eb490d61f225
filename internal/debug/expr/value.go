// Package expr evaluates a debugger's expressions, which are C's with some of
// Go and C++, and prints their values as gdb does.
//
// It knows how Go's runtime (golang.go) and GCC's C++ library (cplusplus.go) lay
// out their containers, and which types only wrap a value (wrapper.go).
package expr

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// Memory is an address space, whose offsets are addresses.
type Memory interface {
	io.ReaderAt
	io.WriterAt
}

// An Env is what an expression can name.
type Env interface {
	Memory
	// Symbol finds a variable, constant or function.
	Symbol(name string) (Value, bool)
	// Dollar finds a register, an earlier value or a convenience variable by
	// what follows its $.
	Dollar(name string) (Value, error)
	TypeNamed(name string) (*symbols.Type, bool)
	// GoType returns the type that Go's runtime describes at an address.
	GoType(addr uint64) *symbols.Type
	// Label returns "main+8" for an address within a symbol, and otherwise "".
	Label(addr uint64) string
	Style() Style
}

// A Value is a typed run of bytes. Those in memory are read when they are needed.
type Value struct {
	Type *symbols.Type
	Err  error // why the bytes cannot be had

	InMemory bool
	Addr     uint64
	Bytes    []byte // unless InMemory
	Missing  []bool // if not nil, which of Bytes have been optimized out
	// Assign stores into a place that is not memory. It is nil if there is none.
	Assign  func(Value) error
	Untyped bool // the place takes a value of any type
}

// MaxSize limits the bytes of one value, as gdb's max-value-size does.
const MaxSize = 64 << 10

// The types of literals and of arithmetic.
var (
	Char         = &symbols.Type{Kind: symbols.Char, Name: "char", Size: 1, Signed: true}
	Int          = integerType("int", 4, true)
	Long         = integerType("long", 8, true)
	UnsignedInt  = integerType("unsigned int", 4, false)
	UnsignedLong = integerType("unsigned long", 8, false)
	Float        = &symbols.Type{Kind: symbols.Float, Name: "float", Size: 4, Signed: true}
	Double       = &symbols.Type{Kind: symbols.Float, Name: "double", Size: 8, Signed: true}
	Bool         = &symbols.Type{Kind: symbols.Bool, Name: "bool", Size: 1}
)

func integerType(name string, size uint64, signed bool) *symbols.Type {
	return &symbols.Type{Kind: symbols.Integer, Name: name, Size: size, Signed: signed}
}

var le = binary.LittleEndian

// FromBits returns the value of a scalar type that has the given bits.
func FromBits(t *symbols.Type, bits uint64) Value {
	b := make([]byte, min(t.Size, 16))
	copy(b, le.AppendUint64(nil, bits))
	return Value{Type: t, Bytes: b}
}

// At returns the value of type t in memory.
func At(t *symbols.Type, addr uint64) Value { return Value{Type: t, InMemory: true, Addr: addr} }

func fromFloat(t *symbols.Type, x float64) Value {
	if t.Size == 4 {
		return FromBits(t, uint64(math.Float32bits(float32(x))))
	}
	return FromBits(t, math.Float64bits(x))
}

// An AccessError says that memory could not be read or written.
type AccessError struct{ Addr uint64 }

func (e AccessError) Error() string {
	return fmt.Sprintf("cannot access memory at address %#x", e.Addr)
}

// Read fills b from memory, or returns an AccessError.
func Read(memory io.ReaderAt, b []byte, addr uint64) error {
	if n, _ := memory.ReadAt(b, int64(addr)); n < len(b) {
		return AccessError{addr + uint64(n)}
	}
	return nil
}

// Load returns the bytes of v.
func (v Value) Load(memory io.ReaderAt) ([]byte, error) {
	switch {
	case v.Err != nil:
		return nil, v.Err
	case v.Type.Size > MaxSize:
		return nil, fmt.Errorf("the value has %d bytes, more than the limit of %d; take a part of it", v.Type.Size, MaxSize)
	case slices.Contains(v.Missing, true):
		return nil, symbols.ErrOptimizedOut
	case !v.InMemory:
		b := make([]byte, v.Type.Size)
		copy(b, v.Bytes)
		return b, nil
	}
	b := make([]byte, v.Type.Size)
	return b, Read(memory, b, v.Addr)
}

// Snapshot returns a copy of v that no later change to the program affects.
func (v Value) Snapshot(memory io.ReaderAt) Value {
	if v.Type.Kind == symbols.Code || v.Type.Size > MaxSize {
		return v
	}
	if slices.Contains(v.Missing, true) {
		return Value{Type: v.Type, Bytes: v.Bytes, Missing: v.Missing, Err: v.Err}
	}
	b, err := v.Load(memory)
	return Value{Type: v.Type, Bytes: b, Err: err}
}

func (v Value) isInteger() bool {
	switch v.Type.Kind {
	case symbols.Bool, symbols.Integer, symbols.Char, symbols.Enum:
		return true
	}
	return false
}

// decayed turns an array or a function into a pointer, as C does.
func (v Value) decayed() Value {
	switch {
	case v.InMemory && v.Type.Kind == symbols.Array:
		return FromBits(symbols.PointerTo(v.Type.Elem()), v.Addr)
	case v.InMemory && v.Type.Kind == symbols.Code:
		return FromBits(symbols.PointerTo(v.Type), v.Addr)
	}
	return v
}

var errNotNumber = errors.New("argument to arithmetic operation not a number or boolean")

func widen(b []byte, signed bool) uint64 {
	var word [8]byte
	n := copy(word[:], b)
	bits := le.Uint64(word[:])
	if signed && n > 0 {
		bits = uint64(int64(bits) << (64 - 8*n) >> (64 - 8*n))
	}
	return bits
}

// Uint returns a number or an address, with its sign extended if it has one.
func (v Value) Uint(memory io.ReaderAt) (uint64, error) {
	if v = v.Unwrapped().decayed(); v.Type.Kind == symbols.Float {
		x, err := v.float(memory)
		return uint64(int64(x)), err
	}
	b, err := v.Load(memory)
	if err == nil && !v.isInteger() && v.Type.Kind != symbols.Pointer {
		err = errNotNumber
	}
	return widen(b, v.Type.Signed), err
}

func (v Value) float(memory io.ReaderAt) (float64, error) {
	if v = v.Unwrapped(); v.Type.Kind != symbols.Float {
		n, err := v.Uint(memory)
		if v.Type.Signed {
			return float64(int64(n)), err
		}
		return float64(n), err
	}
	b, err := v.Load(memory)
	switch {
	case err != nil:
		return 0, err
	case len(b) == 4:
		return float64(math.Float32frombits(le.Uint32(b))), nil
	case len(b) == 8:
		return math.Float64frombits(le.Uint64(b)), nil
	case len(b) == 16:
		x, _ := longDouble(b, v.Type.Encoding)
		return x, nil
	}
	return 0, fmt.Errorf("a float of %d bytes cannot be read", len(b))
}

// True reports whether v is other than zero.
func (v Value) True(memory io.ReaderAt) (bool, error) {
	x, err := v.float(memory)
	return x != 0, err
}

// Convert returns v as a value of type t.
func (v Value) Convert(t *symbols.Type, memory io.ReaderAt) (Value, error) {
	switch converted := (Value{Type: t}); {
	case t.Kind == symbols.Float && t.Size <= 8:
		x, err := v.float(memory)
		return fromFloat(t, x), err
	case t.Kind == symbols.Bool:
		truth, err := v.True(memory)
		return FromBits(t, bit(truth)), err
	case t.Role == symbols.GoInterface && !v.isNil() && t.String() != v.Type.String():
	case t.Size == v.Type.Size && t.Kind == v.Type.Kind && t.Role == v.Type.Role && (t.Size > 8 || t.Underlying().Name == v.Type.Underlying().Name):
		v.Type = t
		return v, nil
	case v.isLiteral() && t.Kind == symbols.Array && t.Elem().Kind == symbols.Char && v.Type.Size-1 <= t.Size:
		v.Type = t
		return v.Snapshot(memory), nil
	case v.isNil() && (t.Role == symbols.GoInterface || t.Kind == symbols.GoSlice):
		return Value{Type: t, Bytes: make([]byte, t.Size)}, nil
	case t.Kind == symbols.GoString && v.Type.Kind == symbols.GoSlice && v.Type.Elem().Size == 1:
		return v.Part(t, 0), nil
	case t.Kind == symbols.GoString && v.isLiteral():
		return Value{}, errors.New("only the program can make a string; assign one that it has")
	case converted.isInteger() || t.Kind == symbols.Pointer:
		n, err := v.Uint(memory)
		return FromBits(t, n), err
	}
	return Value{}, fmt.Errorf("cannot convert %s to %s", nameOf(v.Type), nameOf(t))
}

func nameOf(t *symbols.Type) string { return symbols.Printable(t.String()) }

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// Set stores source in the place that v came from, and returns the new value.
func (v Value) Set(source Value, memory Memory) (Value, error) {
	if v.Err != nil {
		return Value{}, v.Err
	}
	if v.Assign == nil && (!v.InMemory || v.Type.Kind == symbols.Code) {
		return Value{}, errors.New("left operand of assignment is not an lvalue")
	}
	if !v.Untyped {
		if v = v.against(source, memory); v.Err != nil {
			return Value{}, v.Err
		}
		var err error
		if source, err = source.Unwrapped().Convert(v.Type, memory); err != nil {
			return Value{}, err
		}
	}
	if source = source.Snapshot(memory); source.Err != nil {
		return Value{}, source.Err
	}
	if _, err := source.Load(memory); err != nil && !v.Untyped { // it is too large, or in part optimized out
		return Value{}, err
	}
	if v.Assign != nil {
		return source, v.Assign(source)
	}
	if _, err := memory.WriteAt(source.Bytes, int64(v.Addr)); err != nil {
		return Value{}, err
	}
	return source, nil
}
