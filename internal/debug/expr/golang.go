package expr

import (
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// dynamic returns what an interface holds, and the address of the runtime's
// description of its type, which is 0 in a nil interface.
func (v Value) dynamic(env Env) (held Value, descriptor uint64, err error) {
	r := &reader{Env: env}
	descriptor = r.number(v.Part(UnsignedLong, 0))
	if descriptor != 0 && len(v.Type.Fields) > 0 && v.Type.Fields[0].Name == "tab" { // it has methods
		descriptor = r.word(descriptor + 8)
	}
	if descriptor == 0 {
		return Value{}, 0, r.err
	}
	// A description starts with the size, and with how much of that holds pointers.
	t := env.GoType(descriptor)
	if t.Kind == symbols.Opaque {
		return v.Part(&symbols.Type{Kind: symbols.Pointer, Name: t.Name, Size: 8}, 8), descriptor, r.err
	} else if r.word(descriptor) == 8 && r.word(descriptor+8) == 8 {
		return v.Part(t, 8), descriptor, r.err
	}
	return At(t, r.number(v.Part(UnsignedLong, 8))), descriptor, r.err
}

// assert evaluates v.(name). A name may leave out package main, and the path of any other.
func assert(v Value, name string, env Env) (Value, error) {
	if v = v.Unwrapped(); v.Type.Role != symbols.GoInterface {
		return Value{}, fmt.Errorf("%s is not an interface", nameOf(v.Type))
	}
	held, descriptor, err := v.dynamic(env)
	switch {
	case err != nil:
		return Value{}, err
	case descriptor == 0:
		return Value{}, errors.New("the interface is nil")
	}
	full := held.Type.String()
	bare := strings.TrimLeft(full, "*[]")
	marks := strings.TrimSuffix(full, bare)
	for _, spelling := range []string{bare, strings.TrimPrefix(bare, "main."), bare[strings.LastIndexByte(bare, '/')+1:]} {
		if name == marks+spelling || name == "type" {
			return held, nil
		}
	}
	return Value{}, fmt.Errorf("the interface holds %s, not %s", nameOf(held.Type), symbols.Printable(name))
}

// errorMessage returns the text of an error that errors.New or fmt.Errorf made.
func (v Value) errorMessage(env Env) (Value, bool) {
	if v = v.innermost(env); v.Type.Kind != symbols.Pointer {
		return v, false
	}
	member, known := map[string]string{"*errors.errorString": "s", "*fmt.wrapError": "msg", "*fmt.wrapErrors": "msg"}[v.Type.String()]
	message, err := v.Member(member, env)
	return message, known && err == nil
}

func (r *reader) goChannel(v Value) container {
	c := container{heading: nameOf(v.Type) + " nil"}
	if r.number(v) == 0 {
		return c
	}
	c.length, c.capacity = r.count(v, "qcount"), r.count(v, "dataqsiz")
	if c.heading = fmt.Sprintf("%s len %d cap %d", nameOf(v.Type), c.length, c.capacity); r.count(v, "closed") != 0 {
		c.heading += " closed"
	}
	if c.length > c.capacity {
		r.fail(errGarbled)
	}
	element, ring, first := r.argument(v.Type, 0), r.count(v, "buf"), r.count(v, "recvx")
	c.entries = r.sequence(c.length, func(i uint64) Value { return At(element, ring+(first+i)%c.capacity*element.Size) })
	return c
}

// goMap reads the Swiss tables that Go has had since 1.24.
func (r *reader) goMap(m Value) container {
	key, value := r.argument(m.Type, 0), r.argument(m.Type, 1)
	c := container{heading: nameOf(m.Type) + " nil", keyed: true, absent: value, entries: r.sequence(0, nil)}
	if r.number(m) == 0 {
		return c
	}
	c.length = r.count(m, "used")
	c.heading = fmt.Sprintf("%s len %d", nameOf(m.Type), c.length)
	groups := r.goGroups(m)
	// What is too large for a slot lies behind a pointer.
	inSlot := func(slot Value, name string, t *symbols.Type) Value {
		part := r.member(slot, name)
		if part.Type.Size != t.Size {
			return At(t, r.number(part))
		}
		return At(t, part.Addr)
	}
	c.entries = func(yield func(Value, Value) bool) {
		const slotsInGroup, vacant = 8, 0x80
		left := c.length
		for group := range groups {
			control, slots := r.count(group, "ctrl"), r.member(group, "slots")
			for i := range uint64(slotsInGroup) {
				if left == 0 || r.err != nil {
					return
				}
				if control>>(8*i)&vacant != 0 {
					continue
				}
				slot := slots.Part(slots.Type.Elem(), i*slots.Type.Elem().Size)
				if left--; !yield(inSlot(slot, "key", key), inSlot(slot, "elem", value)) {
					return
				}
			}
		}
	}
	return c
}

// goGroups yields the groups of slots in a map. A small map is one group. A
// larger one has a directory of tables, which may name a table several times in a row.
func (r *reader) goGroups(m Value) iter.Seq[Value] {
	const mostGroups = 1 << 10
	directory, tables := r.member(m, "dirPtr"), r.count(m, "dirLen")
	tableType, start := directory.Type.Elem().Elem(), r.number(directory)
	groupType := r.member(At(tableType, 0), "groups.data").Type.Elem()
	r.member(At(groupType, 0), "slots")
	if tables != 0 && tables != 1<<r.count(m, "globalDepth") {
		r.fail(errGarbled)
	}
	return func(yield func(Value) bool) {
		if tables == 0 && start != 0 {
			yield(At(groupType, start))
		}
		for i, previous := uint64(0), uint64(0); i < tables && r.err == nil; i++ {
			table := At(tableType, r.word(start+8*i))
			if table.Addr == previous && previous != 0 {
				continue
			}
			previous = table.Addr
			groups, last := r.count(table, "groups.data"), r.count(table, "groups.lengthMask")
			for g := range min(last, mostGroups) + 1 {
				if !yield(At(groupType, groups+g*groupType.Size)) {
					return
				}
			}
		}
	}
}
