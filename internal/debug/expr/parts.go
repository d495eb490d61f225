package expr

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// Part returns the value of type t at an offset in v.
func (v Value) Part(t *symbols.Type, offset uint64) Value {
	switch {
	case v.Err != nil:
		return Value{Type: t, Err: v.Err}
	case v.InMemory:
		return At(t, v.Addr+offset)
	case offset > uint64(len(v.Bytes)) || t.Size > uint64(len(v.Bytes))-offset:
		return Value{Type: t, Err: errors.New("no such element")}
	}
	p := Value{Type: t, Bytes: v.Bytes[offset : offset+t.Size]}
	if v.Missing != nil {
		p.Missing = v.Missing[offset : offset+t.Size]
	}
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
	if f.OffsetSlot != 0 {
		vtable, err := v.Part(UnsignedLong, 0).Uint(memory)
		if err == nil {
			f.Offset, err = At(Long, vtable-f.OffsetSlot).Uint(memory)
		}
		if err != nil {
			return Value{Type: f.Type, Err: err}
		}
	}
	if f.Bits == 0 {
		return v.Part(f.Type, f.Offset)
	}
	holder := v.Part(integerType("", min((f.Shift+f.Bits+7)/8, 8), false), f.Offset)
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
		return found.referent(memory), nil
	}
	return Value{}, fmt.Errorf("there is no member named %s", symbols.Printable(name))
}

// memberOrStatic is like Member, but looks first in what v wraps or holds, and
// also finds a static member of C++.
func (v Value) memberOrStatic(name string, env Env) (Value, error) {
	if found, err := v.innermost(env).Member(name, env); err == nil {
		return found, nil
	}
	found, err := v.Member(name, env)
	if err == nil {
		return found, nil
	}
	classes := []*symbols.Type{v.Type}
	if v.Type.Kind == symbols.Pointer {
		classes[0] = v.Type.Elem()
	}
	const mostBases = 100
	for i := 0; i < min(len(classes), mostBases); i++ {
		if static, ok := env.Symbol(classes[i].Underlying().String() + "::" + name); ok {
			return static, nil
		}
		for _, f := range classes[i].Fields {
			if f.Base {
				classes = append(classes, f.Type)
			}
		}
	}
	return Value{}, err
}

// referent returns what a reference of C++ stands for, and any other value as it is.
func (v Value) referent(memory io.ReaderAt) Value {
	if !v.Type.Reference {
		return v
	}
	return v.pointee(memory)
}

// member looks in anonymous and embedded members too. In Go those may lead back to a type that it is within.
func (v Value) member(name string, memory Memory, within ...*symbols.Type) (Value, bool) {
	for _, f := range v.Type.Fields {
		if f.Name == name {
			return v.field(f, memory), true
		}
	}
	for _, f := range v.Type.Fields {
		if f.Name != "" && !f.Embedded || len(within) > maxNesting || slices.Contains(within, v.Type) {
			continue
		}
		inner := v.field(f, memory)
		if inner.Type.Kind == symbols.Pointer {
			inner = inner.pointee(memory)
		}
		if found, ok := inner.member(name, memory, append(within, v.Type)...); ok {
			return found, true
		}
	}
	return Value{}, false
}

// Deref returns what v points to. A number points to a long, as in gdb.
func (v Value) Deref(memory io.ReaderAt) (Value, error) {
	v = v.Unwrapped().decayed()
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

var twoWords = symbols.ArrayOf(UnsignedLong, 2)

// elements returns what a Go string or slice refers to, as an array.
func (v Value) elements(memory io.ReaderAt) (Value, error) {
	header, err := v.Part(twoWords, 0).Load(memory) // a capacity is often optimized out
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
			err = errOutOfRange(i, v.Type.Len)
		}
	case symbols.Pointer:
		if v, err = v.Deref(memory); err == nil {
			v = At(symbols.ArrayOf(v.Type, 0), v.Addr)
		}
	case symbols.Array:
	default:
		err = fmt.Errorf("cannot subscript something of type %s", nameOf(v.Type))
	}
	if err != nil {
		return Value{}, err
	}
	return v.Part(v.Type.Elem(), i*v.Type.Elem().Size), nil
}
