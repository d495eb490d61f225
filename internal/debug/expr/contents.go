package expr

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// contents shows a value of Go's runtime or C++'s library by what it holds, if it is one.
func (p *printer) contents(v Value, depth int) (string, bool) {
	switch {
	case v.Type.Role == symbols.GoInterface:
		return p.dynamic(v, depth), true
	case v.Type.Role == symbols.GoFunc || v.pointsToVar():
		addr, err := v.Uint(p.env)
		if err != nil || addr == 0 {
			return "", false
		} else if v.Type.Role != symbols.GoFunc {
			return p.pointee(v, depth), true
		}
		code, err := At(UnsignedLong, addr).Uint(p.env)
		return p.address(code), err == nil
	}
	r := &reader{Env: p.env}
	c, err := r.open(v)
	switch {
	case errors.Is(err, errNoContainer):
		return "", false
	case err != nil:
		return describeError(err), true
	case c.text:
		return p.text(*c.array), true
	case c.length == 0:
		return strings.TrimSuffix(c.heading, " ="), true
	case c.array != nil:
		return c.heading + " " + p.elements(*c.array, depth), true
	}
	parts := p.entries(r, c, v.Type.Role == symbols.GoMap, depth)
	if r.err != nil {
		parts = append(parts, describeError(r.err))
	} else if len(parts) > 0 && uint64(len(parts)) < c.length {
		parts[len(parts)-1] += "..."
	}
	if c.keyed {
		return c.heading + " " + p.braces(parts), true
	}
	return c.heading + " {" + strings.Join(parts, ", ") + "}", true
}

// text quotes the characters of a string of C++, in which a NUL is one like any other.
func (p *printer) text(characters Value) string {
	known := min(characters.Type.Len, MaxSize)
	b, err := characters.Part(symbols.ArrayOf(Char, known), 0).Load(p.env)
	if err != nil {
		return describeError(err)
	}
	return quote(b, p.Elements, known < characters.Type.Len)
}

// entries shows as many as the style allows. Go's maps have no order, so they are given one.
func (p *printer) entries(r *reader, c container, sorted bool, depth int) (parts []string) {
	type entry struct {
		key, value Value
		number     float64
		text       string
	}
	var all []entry
	for key, value := range c.entries {
		e := entry{key: key, value: value}
		if sorted && key.isText() {
			e.text, _ = key.text(r)
		} else if sorted {
			e.number, _ = key.float(r) // any other kind of key stays where it is
		}
		if all = append(all, e); len(all) == MaxSize || !sorted && len(all) == p.Elements {
			break
		}
	}
	slices.SortStableFunc(all, func(a, b entry) int { return cmp.Or(cmp.Compare(a.number, b.number), cmp.Compare(a.text, b.text)) })
	if c.keyed {
		defer p.indented()()
	}
	for _, e := range all[:min(len(all), p.Elements)] {
		if p.budget < 0 && len(parts) > 0 {
			break
		}
		text := p.value(e.value, depth+1)
		if c.keyed {
			text = "[" + p.value(e.key, depth+1) + "] = " + text
		}
		parts = append(parts, text)
	}
	return parts
}

// dynamic shows what an interface holds, after its type.
func (p *printer) dynamic(v Value, depth int) string {
	held, descriptor, err := v.dynamic(p.env)
	switch {
	case err != nil:
		return describeError(err)
	case descriptor == 0:
		return "nil"
	case held.Type.Role == symbols.GoMap || held.Type.Role == symbols.GoChannel || held.Type.Kind == symbols.GoSlice:
		return p.value(held, depth+1)
	case held.Type.Kind == symbols.Pointer && held.Type.Elem().Kind != symbols.Opaque:
		return fmt.Sprintf("(%s) %s", nameOf(held.Type), p.pointee(held, depth))
	}
	return fmt.Sprintf("(%s) %s", nameOf(held.Type), p.value(held, depth+1))
}

// pointee shows a pointer and, unless that is on the way already, what it points to.
func (p *printer) pointee(pointer Value, depth int) string {
	const mostFollowed = 4
	target := pointer.pointee(p.env)
	switch {
	case target.Err != nil:
		return describeError(target.Err)
	case target.Addr == 0 || len(p.followed) == mostFollowed || slices.Contains(p.followed, target.Addr):
		return p.address(target.Addr)
	}
	p.followed = append(p.followed, target.Addr)
	defer func() { p.followed = p.followed[:len(p.followed)-1] }()
	return p.address(target.Addr) + " -> " + p.value(target, depth+1)
}
