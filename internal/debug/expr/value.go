// Package expr evaluates a debugger's expressions, which are C's with the
// names of Go and C++, and prints their values as gdb does.
package expr

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/powertm/powertm/internal/symbols"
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
	// Label returns "main+8" for an address within a symbol, and otherwise "".
	Label(addr uint64) string
}

// A Value is a typed run of bytes. Those in memory are read when they are needed.
type Value struct {
	Type *symbols.Type
	Err  error // why the bytes cannot be had

	InMemory bool
	Addr     uint64
	Bytes    []byte // unless InMemory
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
	if v = v.decayed(); v.Type.Kind == symbols.Float {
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
	if v.Type.Kind != symbols.Float {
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
	}
	return 0, errors.New("only floats and doubles can be read")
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
	case t.Size == v.Type.Size && t.Kind == v.Type.Kind && (t.Size > 8 || t.Name == v.Type.Name):
		v.Type = t
		return v, nil
	case converted.isInteger() || t.Kind == symbols.Pointer:
		n, err := v.Uint(memory)
		return FromBits(t, n), err
	}
	return Value{}, fmt.Errorf("cannot convert %s to %s", symbols.Printable(v.Type.Name), symbols.Printable(t.Name))
}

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
		var err error
		if source, err = source.Convert(v.Type, memory); err != nil {
			return Value{}, err
		}
	}
	if source = source.Snapshot(memory); source.Err != nil {
		return Value{}, source.Err
	}
	if v.Assign != nil {
		return source, v.Assign(source)
	}
	if _, err := memory.WriteAt(source.Bytes, int64(v.Addr)); err != nil {
		return Value{}, err
	}
	return source, nil
}

// part returns the value of type t at an offset in v.
func (v Value) part(t *symbols.Type, offset uint64) Value {
	switch {
	case v.Err != nil:
		return Value{Type: t, Err: v.Err}
	case v.InMemory:
		return At(t, v.Addr+offset)
	case offset > uint64(len(v.Bytes)) || t.Size > uint64(len(v.Bytes))-offset:
		return Value{Type: t, Err: errors.New("no such element")}
	}
	p := Value{Type: t, Bytes: v.Bytes[offset : offset+t.Size]}
	if v.Assign != nil {
		p.Assign = func(source Value) error {
			whole := Value{Type: v.Type, Bytes: append([]byte(nil), v.Bytes...)}
			copy(whole.Bytes[offset:], source.Bytes)
			return v.Assign(whole)
		}
	}
	return p
}

func (v Value) field(f symbols.Field, memory Memory) Value {
	if f.Bits == 0 {
		return v.part(f.Type, f.Offset)
	}
	holder := v.part(integerType("", min((f.Shift+f.Bits+7)/8, 8), false), f.Offset)
	word, err := holder.Uint(memory)
	spare := (64 - f.Bits) % 64
	bits := word >> f.Shift << spare >> spare
	if f.Type.Signed {
		bits = uint64(int64(bits<<spare) >> spare)
	}
	field := FromBits(f.Type, bits)
	field.Err = err
	field.Assign = func(source Value) error {
		mask := ^uint64(0) >> spare << f.Shift
		_, err := holder.Set(FromBits(holder.Type, word&^mask|widen(source.Bytes, false)<<f.Shift&mask), memory)
		return err
	}
	return field
}

// Member returns a field of a struct, or of the struct that v points to.
func (v Value) Member(name string, memory Memory) (Value, error) {
	if v.Type.Kind == symbols.Pointer {
		var err error
		if v, err = v.Deref(memory); err != nil {
			return Value{}, err
		}
	}
	if len(v.Type.Fields) == 0 {
		return Value{}, errors.New("attempt to extract a component of a value that is not a structure")
	}
	if found, ok := v.member(name, memory); ok {
		return found, nil
	}
	return Value{}, fmt.Errorf("there is no member named %s", symbols.Printable(name))
}

func (v Value) member(name string, memory Memory) (Value, bool) {
	for _, f := range v.Type.Fields {
		if f.Name == name {
			return v.field(f, memory), true
		}
	}
	for _, f := range v.Type.Fields {
		if f.Name == "" {
			if found, ok := v.field(f, memory).member(name, memory); ok {
				return found, true
			}
		}
	}
	return Value{}, false
}

// Deref returns what v points to. A number points to a long, as in gdb.
func (v Value) Deref(memory io.ReaderAt) (Value, error) {
	v = v.decayed()
	target := Long
	if v.Type.Kind == symbols.Pointer {
		target = v.Type.Elem()
	} else if !v.isInteger() {
		return Value{}, errors.New("attempt to take contents of a non-pointer value")
	}
	if target.Kind == symbols.Opaque && target.Size == 0 {
		return Value{}, errors.New("attempt to take contents of a pointer to no known type; cast it first")
	}
	addr, err := v.Uint(memory)
	return At(target, addr), err
}

// elements returns what a Go string or slice refers to, as an array.
func (v Value) elements(memory io.ReaderAt) (Value, error) {
	header, err := v.Load(memory)
	if err != nil {
		return Value{}, err
	}
	element := v.Type.Elem()
	if v.Type.Kind == symbols.GoString {
		element = &symbols.Type{Kind: symbols.Char, Name: "uint8", Size: 1}
	}
	return At(symbols.ArrayOf(element, le.Uint64(header[8:])), le.Uint64(header)), nil
}

// Index returns element i of an array, slice or string, or of those that v points to.
func (v Value) Index(i uint64, memory io.ReaderAt) (Value, error) {
	var err error
	switch v.Type.Kind {
	case symbols.GoSlice, symbols.GoString:
		if v, err = v.elements(memory); err == nil && i >= v.Type.Len {
			err = fmt.Errorf("index %d is out of range: the length is %d", int64(i), v.Type.Len)
		}
	case symbols.Pointer:
		if v, err = v.Deref(memory); err == nil {
			v = At(symbols.ArrayOf(v.Type, 0), v.Addr)
		}
	case symbols.Array:
	default:
		err = fmt.Errorf("cannot subscript something of type %s", symbols.Printable(v.Type.Name))
	}
	if err != nil {
		return Value{}, err
	}
	return v.part(v.Type.Elem(), i*v.Type.Elem().Size), nil
}
