package expr

import (
	"fmt"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// Definition returns t as ptype shows it: without typedefs, and with its
// members. If layout, each of those has its offset and size, and holes are marked.
func Definition(t *symbols.Type, layout bool) string {
	d := definer{layout: layout, budget: 10_000}
	text := "type = " + d.expanded(t, 0, 0).String()
	if layout {
		return layoutHeading + "  " + text
	}
	return text
}

const layoutHeading = "/* offset      |    size */"

type definer struct {
	layout bool
	budget int // of members
}

// expanded returns a type whose name is the definition of t, which lies at offset.
func (d *definer) expanded(t *symbols.Type, offset uint64, depth int) *symbols.Type {
	t = t.Underlying()
	switch element := t.Elem(); {
	case depth > maxDepth:
	case t.Kind == symbols.Pointer && !t.Reference && element != symbols.Void && element.Kind != symbols.Code:
		return symbols.PointerTo(d.inner(element, depth))
	case t.Kind == symbols.Array:
		return symbols.ArrayOf(d.inner(element, depth), t.Len)
	case t.Kind == symbols.Enum:
		return &symbols.Type{Name: heading(t) + "{" + listEnumerators(t) + "}"}
	case t.Keyword != "":
		return &symbols.Type{Name: d.members(t, offset, depth)}
	}
	return printable(t)
}

// inner expands what a pointer or an array is of. Only Go's can be of itself.
func (d *definer) inner(t *symbols.Type, depth int) *symbols.Type {
	if d.budget -= 100; d.budget < 0 {
		return printable(t)
	}
	return d.expanded(t, 0, depth)
}

func printable(t *symbols.Type) *symbols.Type {
	if nameOf(t) != t.String() {
		return &symbols.Type{Name: nameOf(t)}
	}
	return t
}

// heading returns "struct account ", or "struct " for one with no name.
func heading(t *symbols.Type) string {
	return strings.TrimSuffix(t.Keyword+" "+strings.TrimPrefix(nameOf(t), t.Keyword+" ")+" ", "{...} ")
}

func listEnumerators(t *symbols.Type) string {
	var items []string
	next := int64(0)
	for _, e := range t.Enumerators {
		item := symbols.Printable(e.Name)
		if e.Value != next {
			item += fmt.Sprint(" = ", e.Value)
		}
		items, next = append(items, item), e.Value+1
	}
	return strings.Join(items, ", ")
}

func (d *definer) members(t *symbols.Type, offset uint64, depth int) string {
	indent, margin := strings.Repeat("    ", depth), ""
	if d.layout {
		margin = strings.Repeat(" ", len(layoutHeading))
	}
	var bases, lines []string
	end := uint64(0) // in bits
	gap := func(next uint64, what string) {
		if d.layout && next > end && (next-end)%8 != 0 {
			lines = append(lines, fmt.Sprintf("/* XXX %2d-bit %-11s*/", (next-end)%8, what))
		}
		if d.layout && next >= end+8 {
			lines = append(lines, fmt.Sprintf("/* XXX %2d-byte %-10s*/", (next-end)/8, what))
		}
	}
	for _, f := range t.Fields {
		if d.budget--; d.budget < 0 {
			break
		}
		start, width := 8*f.Offset+f.Shift, f.Bits
		if width == 0 {
			width = 8 * f.Type.Size
		}
		gap(start, "hole")
		if end = max(end, start+width); f.Base {
			bases = append(bases, nameOf(f.Type))
		} else {
			lines = append(lines, d.columns(f, offset)+indent+"    "+d.member(f, offset, depth)+";")
		}
	}
	gap(8*t.Size, "padding")
	if d.layout {
		lines = append(lines, "", fmt.Sprintf("%s%s    /* total size (bytes): %4d */", margin, indent, t.Size))
	}
	head := heading(t)
	if bases != nil {
		head += ": " + strings.Join(bases, ", ") + " "
	}
	return strings.Join(append([]string{head + "{"}, append(lines, margin+indent+"}")...), "\n")
}

func (d *definer) columns(f symbols.Field, offset uint64) string {
	switch {
	case !d.layout:
		return ""
	case f.Bits != 0:
		return fmt.Sprintf("/* %6d:%2d   |  %6d */", offset+f.Offset, f.Shift, f.Type.Size)
	}
	return fmt.Sprintf("/* %6d      |  %6d */", offset+f.Offset, f.Type.Size)
}

func (d *definer) member(f symbols.Field, offset uint64, depth int) string {
	t := printable(f.Type)
	if strings.HasSuffix(f.Type.Name, "{...}") || d.layout && f.Type.Kind == symbols.Struct {
		t = d.expanded(f.Type, offset+f.Offset, depth+1)
	}
	if f.Bits != 0 {
		return fmt.Sprint(t.Declare(symbols.Printable(f.Name)), " : ", f.Bits)
	}
	return t.Declare(symbols.Printable(f.Name))
}
