package expr

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// Formats are the letters that Format takes, as gdb's print does.
const Formats = "xduotczafsr"

// Limits on what one value prints, as gdb's defaults.
const (
	minRepeats = 10
	maxDepth   = 20
)

// A Style is how values are printed.
type Style struct {
	Pretty   bool // each member has its own line
	Elements int  // the most that an array or string shows, from 1 to MaxSize
	Go       bool // expressions follow Go where it differs from C
}

// DefaultStyle is gdb's.
var DefaultStyle = Style{Elements: 200}

// Format returns v as print shows it. letter is one of Formats, or 0. The text
// is safe for a terminal.
func Format(v Value, letter byte, env Env) string {
	text := FormatMember(v, letter, env)
	if v = v.Unwrapped(); v.Type.Kind == symbols.Pointer && letter == 0 && v.Type.Elem().Kind != symbols.Char &&
		!strings.HasPrefix(text, nameOf(v.Type)+" ") && !strings.HasPrefix(text, "<") {
		return "(" + nameOf(v.Type) + ") " + text
	}
	return text
}

// FormatMember is like Format, but leaves out the type of a pointer.
func FormatMember(v Value, letter byte, env Env) string {
	p := printer{Style: env.Style(), env: env, letter: letter, budget: 5 * max(env.Style().Elements, DefaultStyle.Elements)}
	if letter == 'r' {
		p.letter, p.raw = 0, true
	}
	return p.value(v, 0)
}

// FormatBriefly is like FormatMember, but elides aggregates, as a backtrace does.
func FormatBriefly(v Value, env Env) string {
	switch target := v.referent(env).Unwrapped(); {
	case v.Err != nil || target.isText():
	case target.Type.Role == symbols.GoInterface:
		if _, descriptor, _ := target.dynamic(env); descriptor != 0 {
			return "..."
		}
	case target.Type.Role == symbols.GoMap || target.Type.Role == symbols.GoChannel || target.pointsToVar():
		return FormatMember(target, 'r', env)
	case target.isComposite() || target.Type.Kind == symbols.Array:
		return "..."
	}
	return FormatMember(v, 0, env)
}

type printer struct {
	Style
	indent   string
	env      Env
	letter   byte
	budget   int      // of scalars, so that arrays of arrays stay short
	raw      bool     // containers and wrappers show as they are laid out
	followed []uint64 // the pointers that have led to the value in hand
}

func describeError(err error) string {
	if errors.Is(err, symbols.ErrOptimizedOut) {
		return "<optimized out>"
	}
	return "<error: " + err.Error() + ">"
}

func (p *printer) value(v Value, depth int) string {
	p.budget--
	switch {
	case v.Err != nil:
		return describeError(v.Err)
	case depth > maxDepth:
		return "{...}"
	}
	if !p.raw {
		v = v.Unwrapped()
		if text, ok := p.contents(v, depth); ok {
			return text
		}
	}
	switch v.Type.Kind {
	case symbols.Code:
		return "{" + nameOf(v.Type) + "} " + p.address(v.Addr)
	case symbols.Array:
		return p.array(v, depth, true)
	case symbols.Struct:
		return p.members(v, depth)
	case symbols.GoString, symbols.GoSlice:
		elements, err := v.elements(p.env)
		if err != nil {
			return describeError(err)
		}
		if v.Type.Kind == symbols.GoString {
			return p.goString(elements)
		}
		return fmt.Sprintf("%s len %d %s", nameOf(v.Type), elements.Type.Len, p.array(elements, depth, false))
	}
	b, err := v.Load(p.env)
	if err != nil {
		return describeError(err)
	}
	if target := v.referent(p.env); v.Type.Reference && depth == 0 {
		return fmt.Sprintf("@%#x: %s", target.Addr, p.value(target, depth+1))
	} else if v.Type.Reference {
		return fmt.Sprintf("@%#x", target.Addr)
	}
	return p.scalar(Value{Type: v.Type, Bytes: b})
}

// indented indents what is printed until undo is called.
func (p *printer) indented() (undo func()) {
	outer := p.indent
	p.indent += "  "
	return func() { p.indent = outer }
}

// braces encloses members or entries.
func (p *printer) braces(parts []string) string {
	if inner := "\n" + p.indent + "  "; len(parts) > 0 && p.Pretty {
		return "{" + inner + strings.Join(parts, ","+inner) + "\n" + p.indent + "}"
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

func (p *printer) members(v Value, depth int) string {
	var parts []string
	undo := p.indented()
	for _, f := range v.Type.Fields {
		if p.budget < 0 {
			parts = append(parts, "...")
			break
		}
		if f.Name == "_" || f.Base && !p.raw && family(f.Type) == "std::__pair_base" { // they hold nothing
			continue
		}
		text := p.value(v.field(f, p.env), depth+1)
		if f.Base {
			text = "<" + nameOf(f.Type) + "> = " + text
		} else if f.Name != "" {
			text = symbols.Printable(f.Name) + " = " + text
		}
		parts = append(parts, text)
	}
	if undo(); len(parts) == 0 && v.Type.Size == 0 && v.Type.Keyword != "" && depth == 0 && !p.Go {
		return "<incomplete type>"
	}
	return p.braces(parts)
}

// array shows the elements. If unbounded, a length of 0 means that it is not known.
func (p *printer) array(v Value, depth int, unbounded bool) string {
	switch {
	case v.Type.Len == 0 && v.InMemory && unbounded && !p.Go:
		return p.scalar(v.decayed())
	case v.Type.Elem().Kind == symbols.Char && (p.letter == 0 || p.letter == 's'):
		return p.characters(v)
	}
	return p.elements(v, depth)
}

func (p *printer) elements(v Value, depth int) string {
	element := v.Type.Elem()
	// Runs of equal elements are found among the bytes that one value may have.
	known := min(v.Type.Len, MaxSize/max(element.Size, 1))
	all, err := v.Part(symbols.ArrayOf(element, known), 0).Load(p.env)
	if err != nil && v.Missing == nil {
		return describeError(err)
	} else if err != nil {
		return p.partialArray(v, depth)
	}
	at := func(i uint64) []byte { return all[i*element.Size : (i+1)*element.Size] }
	var parts []string
	i := uint64(0)
	for ; i < known && len(parts) < p.Elements && p.budget >= 0; i++ {
		text := p.value(Value{Type: element, Bytes: at(i)}, depth+1)
		run := uint64(1)
		for i+run < known && bytes.Equal(at(i), at(i+run)) {
			run++
		}
		if run >= minRepeats {
			text, i = fmt.Sprintf("%s <repeats %d times>", text, run), i+run-1
		}
		parts = append(parts, text)
	}
	if i < v.Type.Len {
		return "{" + strings.Join(parts, ", ") + "...}"
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

// partialArray shows an array of which some elements have been optimized out.
func (p *printer) partialArray(v Value, depth int) string {
	var parts []string
	for i := range min(v.Type.Len, uint64(p.Elements)) {
		element, _ := v.Index(i, p.env)
		parts = append(parts, p.value(element, depth+1))
	}
	if uint64(len(parts)) < v.Type.Len {
		return "{" + strings.Join(parts, ", ") + "...}"
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

// characters quotes an array of bytes. The NULs that pad a string are left out.
func (p *printer) characters(v Value) string {
	known := min(v.Type.Len, MaxSize)
	b, err := v.Part(symbols.ArrayOf(Char, known), 0).Load(p.env)
	if err != nil {
		return describeError(err)
	}
	if trimmed := bytes.TrimRight(b, "\x00"); known == v.Type.Len && bytes.IndexByte(trimmed, 0) < 0 {
		b = trimmed
	}
	return quote(b, p.Elements, known < v.Type.Len)
}

func (p *printer) goString(v Value) string {
	shown := min(v.Type.Len, uint64(p.Elements))
	b, err := v.Part(symbols.ArrayOf(Char, shown), 0).Load(p.env)
	switch {
	case err != nil:
		return describeError(err)
	case shown < v.Type.Len:
		return strconv.Quote(string(b)) + "..."
	}
	return strconv.Quote(string(b))
}

// Address returns addr in hex, with the symbol that it lies in.
func Address(env Env, addr uint64) string {
	if label := env.Label(addr); label != "" {
		return fmt.Sprintf("%#x <%s>", addr, label)
	}
	return fmt.Sprintf("%#x", addr)
}

func (p *printer) address(addr uint64) string { return Address(p.env, addr) }

func (p *printer) scalar(v Value) string {
	t, bits := v.Type, widen(v.Bytes, v.Type.Signed)
	switch {
	case t.Size == 0:
		return "void"
	case p.letter == 'a':
		return p.address(bits)
	case p.letter == 'c':
		return character(bits, t.Signed)
	case t.Kind == symbols.Float && (p.letter == 0 || p.letter == 'f' || p.letter == 's'):
		if t.Size == 16 {
			_, text := longDouble(v.Bytes, t.Encoding)
			return text
		}
		if x, err := v.float(p.env); err == nil {
			return formatFloat(x, t.Size)
		}
		return integer(v.Bytes, 'z', false)
	case p.letter != 0 && p.letter != 's':
		return integer(v.Bytes, p.letter, t.Signed)
	}
	switch t.Kind {
	case symbols.Bool:
		if bits <= 1 {
			return strconv.FormatBool(bits == 1)
		}
	case symbols.Char:
		return character(bits, t.Signed)
	case symbols.Enum:
		if names := enumerators(t, bits); len(names) == 1 {
			return names[0]
		} else if len(names) > 1 {
			return "(" + strings.Join(names, " | ") + ")"
		}
	case symbols.Pointer:
		if t.Elem().Kind == symbols.Char && bits != 0 {
			text, _ := CString(p.env, bits)
			return p.address(bits) + " " + text
		}
		return p.address(bits)
	case symbols.Opaque:
		return integer(v.Bytes, 'z', false)
	}
	return integer(v.Bytes, 0, t.Signed)
}

// enumerators returns the one that has a value, or else those that add up to it if all are flags.
func enumerators(t *symbols.Type, value uint64) (names []string) {
	if i := slices.IndexFunc(t.Enumerators, func(e symbols.Enumerator) bool { return uint64(e.Value) == value }); i >= 0 {
		return []string{symbols.Printable(t.Enumerators[i].Name)}
	}
	for _, e := range t.Enumerators {
		flag := uint64(e.Value)
		if flag&(flag-1) != 0 {
			return nil
		}
		if value&flag != 0 {
			names, value = append(names, symbols.Printable(e.Name)), value&^flag
		}
	}
	if value != 0 {
		return nil
	}
	return names
}

func character(bits uint64, signed bool) string {
	b, code := uint8(bits), int(uint8(bits))
	if signed {
		code = int(int8(b))
	}
	if b >= ' ' && b <= '~' || b >= '\a' && b <= '\r' {
		return fmt.Sprintf("%d %q", code, b)
	}
	return fmt.Sprintf(`%d '\%03o'`, code, b)
}

// integer formats little-endian bytes of any number.
func integer(b []byte, letter byte, signed bool) string {
	bigEndian := slices.Clone(b)
	slices.Reverse(bigEndian)
	n := new(big.Int).SetBytes(bigEndian)
	switch letter {
	case 'x':
		return fmt.Sprintf("%#x", n)
	case 'z':
		return fmt.Sprintf("0x%0*x", 2*len(b), n)
	case 'o':
		if n.Sign() == 0 {
			return "0"
		}
		return fmt.Sprintf("%#o", n)
	case 't':
		return n.Text(2)
	}
	if (signed && letter != 'u' || letter == 'd') && n.Bit(8*len(b)-1) == 1 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
	}
	return n.String()
}
