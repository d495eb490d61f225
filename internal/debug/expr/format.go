package expr

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/symbols"
)

// Formats are the letters that Format takes, as gdb's print does.
const Formats = "xduotczafs"

// Limits on what one value prints, as gdb's defaults.
const (
	maxElements = 200
	minRepeats  = 10
	maxDepth    = 20
)

// Format returns v as print shows it. letter is one of Formats, or 0. The text
// is safe for a terminal.
func Format(v Value, letter byte, env Env) string {
	text := FormatMember(v, letter, env)
	if v.Type.Kind == symbols.Pointer && letter == 0 && v.Type.Elem().Kind != symbols.Char && !strings.HasPrefix(text, "<") {
		name := symbols.Printable(v.Type.Name)
		return "(" + strings.Replace(name, "function *", "void (*)()", 1) + ") " + text
	}
	return text
}

// FormatMember is like Format, but leaves out the type of a pointer.
func FormatMember(v Value, letter byte, env Env) string {
	p := printer{env: env, letter: letter, budget: 5 * maxElements}
	return p.value(v, 0)
}

// FormatBriefly is like FormatMember, but elides aggregates, as a backtrace does.
func FormatBriefly(v Value, env Env) string {
	if kind := v.Type.Kind; v.Err == nil && (kind == symbols.Struct || kind == symbols.Array || kind == symbols.GoSlice) {
		return "..."
	}
	return FormatMember(v, 0, env)
}

type printer struct {
	env    Env
	letter byte
	budget int // of scalars, so that arrays of arrays stay short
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
	switch v.Type.Kind {
	case symbols.Code:
		return "{function} " + p.address(v.Addr)
	case symbols.Array:
		return p.array(v, depth)
	case symbols.Struct:
		return p.members(v, depth)
	case symbols.GoString, symbols.GoSlice:
		elements, err := v.elements(p.env)
		if err != nil {
			return describeError(err)
		}
		if v.Type.Kind == symbols.GoString {
			return p.text(elements, false)
		}
		return fmt.Sprintf("%s len %d %s", symbols.Printable(v.Type.Name), elements.Type.Len, p.array(elements, depth))
	}
	b, err := v.Load(p.env)
	if err != nil {
		return describeError(err)
	}
	return p.scalar(Value{Type: v.Type, Bytes: b})
}

func (p *printer) members(v Value, depth int) string {
	var parts []string
	for _, f := range v.Type.Fields {
		if p.budget < 0 {
			parts = append(parts, "...")
			break
		}
		if f.Name == "_" { // Go's padding
			continue
		}
		text := p.value(v.field(f, p.env), depth+1)
		if f.Name != "" {
			text = symbols.Printable(f.Name) + " = " + text
		}
		parts = append(parts, text)
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

func (p *printer) array(v Value, depth int) string {
	element := v.Type.Elem()
	switch {
	case v.Type.Len == 0 && v.InMemory && v.Addr != 0 && depth == 0 && v.Type.Kind == symbols.Array && element.Kind == symbols.Char:
		return p.address(v.Addr) + " " + CString(p.env, v.Addr)
	case element.Kind == symbols.Char && (p.letter == 0 || p.letter == 's'):
		return p.text(v, true)
	}
	// Runs of equal elements are found among the bytes that one value may have.
	known := min(v.Type.Len, MaxSize/max(element.Size, 1))
	all, err := v.part(symbols.ArrayOf(element, known), 0).Load(p.env)
	if err != nil {
		return describeError(err)
	}
	at := func(i uint64) []byte { return all[i*element.Size : (i+1)*element.Size] }
	var parts []string
	i := uint64(0)
	for ; i < known && len(parts) < maxElements && p.budget >= 0; i++ {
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

// text quotes an array of bytes. C pads one with NULs, which are left out.
func (p *printer) text(v Value, padded bool) string {
	shown := min(v.Type.Len, maxElements)
	b, err := v.part(symbols.ArrayOf(v.Type.Elem(), shown), 0).Load(p.env)
	if err != nil {
		return describeError(err)
	}
	if trimmed := bytes.TrimRight(b, "\x00"); padded && len(trimmed) < len(b) {
		return strconv.Quote(string(trimmed))
	}
	if shown < v.Type.Len {
		return strconv.Quote(string(b)) + "..."
	}
	return strconv.Quote(string(b))
}

// CString returns the string at addr in quotes, cut short if it is long.
func CString(env Env, addr uint64) string {
	text, _ := ReadCString(env, addr)
	return text
}

// ReadCString is like CString, and also returns how many bytes that covers.
func ReadCString(env Env, addr uint64) (quoted string, size uint64) {
	b := make([]byte, maxElements)
	n, _ := env.ReadAt(b, int64(addr))
	if end := bytes.IndexByte(b[:n], 0); end >= 0 {
		return strconv.Quote(string(b[:end])), uint64(end + 1)
	}
	if n == 0 {
		return describeError(AccessError{addr}), 0
	}
	return strconv.Quote(string(b[:n])) + "...", uint64(n)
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
		if x, err := v.float(p.env); err == nil {
			return strconv.FormatFloat(x, 'g', -1, int(8*t.Size))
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
		if i := slices.IndexFunc(t.Enumerators, func(e symbols.Enumerator) bool { return uint64(e.Value) == bits }); i >= 0 {
			return symbols.Printable(t.Enumerators[i].Name)
		}
	case symbols.Pointer:
		if t.Elem().Kind == symbols.Char && bits != 0 {
			return p.address(bits) + " " + CString(p.env, bits)
		}
		return p.address(bits)
	case symbols.Opaque:
		return integer(v.Bytes, 'z', false)
	}
	return integer(v.Bytes, 0, t.Signed)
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
