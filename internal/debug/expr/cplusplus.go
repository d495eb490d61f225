package expr

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// standardContainer reads a container of GCC's library. The headings are gdb's.
func (r *reader) standardContainer(v Value) (c container) {
	name := family(v.Type)
	switch name {
	case "std::basic_string":
		return r.characters(r.member(v, "_M_dataplus._M_p"), r.count(v, "_M_string_length"))
	case "std::basic_string_view":
		return r.characters(r.member(v, "_M_str"), r.count(v, "_M_len"))
	case "std::vector":
		c = r.vector(r.member(v, "_M_impl"))
		c.heading = fmt.Sprintf("%s of length %d, capacity %d =", name, c.length, c.capacity)
		return c
	case "std::deque":
		c = r.deque(r.member(v, "_M_impl"))
	case "std::list":
		c = r.linked(r.count(v, "_M_impl._M_node._M_next"), r.count(v, "_M_impl._M_node._M_size"), r.argument(v.Type, 0), 16)
	case "std::map", "std::multimap", "std::set", "std::multiset":
		c = r.tree(r.member(v, "_M_t"))
	case "std::unordered_map", "std::unordered_multimap", "std::unordered_set", "std::unordered_multiset":
		table := r.member(v, "_M_h")
		c = r.linked(r.count(table, "_M_before_begin._M_nxt"), r.count(table, "_M_element_count"), r.argument(table.Type, 1), 8)
	case "std::optional":
		payload := r.member(v, "_M_payload")
		c.length = r.count(payload, "_M_engaged") & 1
		c.entries = r.sequence(c.length, func(uint64) Value { return r.member(payload, "_M_payload._M_value") })
	case "std::tuple":
		elements := r.tupleElements(v, 0)
		slices.Reverse(elements)
		c.length = uint64(len(elements))
		c.entries = r.sequence(c.length, func(i uint64) Value { return elements[i] })
	default:
		r.fail(errNoContainer)
	}
	if c.heading = fmt.Sprintf("%s with %d elements =", name, c.length); c.length == 1 {
		c.heading = name + " with 1 element ="
	}
	if c.keyed = strings.HasSuffix(name, "map"); c.keyed {
		c.entries = r.pairs(c.entries)
	}
	return c
}

func (r *reader) pairs(entries iter.Seq2[Value, Value]) iter.Seq2[Value, Value] {
	return func(yield func(Value, Value) bool) {
		for _, pair := range entries {
			if key, value := r.member(pair, "first"), r.member(pair, "second"); r.err != nil || !yield(key, value) {
				return
			}
		}
	}
}

func (r *reader) characters(start Value, length uint64) container {
	c := contiguous("std::basic_string =", start.Type.Elem(), r.number(start), length)
	c.text = start.Type.Elem().Size == 1
	return c
}

func (r *reader) vector(impl Value) container {
	start, end := r.member(impl, "_M_start"), r.count(impl, "_M_end_of_storage")
	if start.Type.Kind == symbols.Pointer {
		element, addr := start.Type.Elem(), r.number(start)
		c := contiguous("", element, addr, (r.count(impl, "_M_finish")-addr)/max(element.Size, 1))
		if c.capacity = (end - addr) / max(element.Size, 1); c.capacity < c.length {
			r.fail(errGarbled)
		}
		return c
	}
	addr := r.count(start, "_M_p") // of bits
	length := 8*(r.count(impl, "_M_finish._M_p")-addr) + r.count(impl, "_M_finish._M_offset")
	return container{length: length, capacity: 8 * (end - addr), entries: r.sequence(length, func(i uint64) Value {
		return At(UnsignedLong, addr).field(symbols.Field{Type: Bool, Offset: i / 8, Shift: i % 8, Bits: 1}, r.Env)
	})}
}

// deque reads blocks of equal size, to which an array points.
func (r *reader) deque(impl Value) container {
	element := r.member(impl, "_M_start._M_cur").Type.Elem()
	size, blocks := max(element.Size, 1), r.count(impl, "_M_start._M_node")
	inBlock := max((r.count(impl, "_M_start._M_last")-r.count(impl, "_M_start._M_first"))/size, 1)
	position := func(end string) uint64 {
		return (r.count(impl, end+"._M_node")-blocks)/8*inBlock + (r.count(impl, end+"._M_cur")-r.count(impl, end+"._M_first"))/size
	}
	first := position("_M_start")
	length := position("_M_finish") - first
	return container{length: length, entries: r.sequence(length, func(i uint64) Value {
		return At(element, r.word(blocks+(first+i)/inBlock*8)+(first+i)%inBlock*size)
	})}
}

// inNode returns the element that follows the links of a node.
func inNode(element *symbols.Type, node, links uint64) Value {
	return At(element, node+max(links, element.Alignment()))
}

// linked reads nodes whose first word leads to the next.
func (r *reader) linked(node, length uint64, element *symbols.Type, links uint64) container {
	return container{length: length, entries: r.sequence(length, func(i uint64) Value {
		if i > 0 {
			node = r.word(node)
		}
		return inNode(element, node, links)
	})}
}

// tree reads a red-black tree in order.
func (r *reader) tree(tree Value) container {
	const left, right, links, tallest = 16, 24, 32, 128
	element, length := r.argument(tree.Type, 1), r.count(tree, "_M_impl._M_node_count")
	next, above := r.count(tree, "_M_impl._M_header._M_parent"), []uint64(nil)
	return container{length: length, entries: r.sequence(length, func(uint64) Value {
		for ; next != 0 && len(above) < tallest; next = r.word(next + left) {
			above = append(above, next)
		}
		if len(above) == 0 || next != 0 {
			r.fail(errGarbled)
			return Value{}
		}
		node := above[len(above)-1]
		above, next = above[:len(above)-1], r.word(node+right)
		return inNode(element, node, links)
	})}
}

// tupleElements returns them from the last to the first, as the bases hold them.
func (r *reader) tupleElements(v Value, depth int) (elements []Value) {
	for _, f := range v.Type.Fields {
		if f.Name == "_M_head_impl" {
			elements = append(elements, v.field(f, r))
		} else if f.Base && depth < maxNesting {
			elements = append(elements, r.tupleElements(v.field(f, r), depth+1)...)
		}
	}
	return elements
}
