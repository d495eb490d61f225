package expr

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// The escapes of C, and the bytes that they stand for.
const escapeLetters, escapedBytes = `abfnrtv"\`, "\a\b\f\n\r\t\v\"\\"

// quote writes at most limit characters of b as gdb does, with long runs counted.
// If more, the text goes on past b.
func quote(b []byte, limit int, more bool) string {
	var parts []string
	var plain strings.Builder
	flush := func() {
		if plain.Len() > 0 {
			parts = append(parts, `"`+plain.String()+`"`)
			plain.Reset()
		}
	}
	for shown := 0; len(b) > 0 && shown < limit; shown++ {
		if run := len(b) - len(trimRun(b)); run >= minRepeats {
			_, char, _ := strings.Cut(character(uint64(b[0]), false), " ")
			flush()
			parts, b = append(parts, fmt.Sprintf("%s <repeats %d times>", char, run)), b[run:]
			continue
		}
		r, size := utf8.DecodeRune(b)
		text := string(r)
		if i := strings.IndexRune(escapedBytes, r); i >= 0 {
			text = `\` + escapeLetters[i:i+1]
		} else if r == utf8.RuneError || !unicode.IsPrint(r) {
			text, size = fmt.Sprintf(`\%03o`, b[0]), 1
		}
		plain.WriteString(text)
		b = b[size:]
	}
	flush()
	text := cmp.Or(strings.Join(parts, ", "), `""`)
	if more || len(b) > 0 {
		text += "..."
	}
	return text
}

func trimRun(b []byte) []byte {
	first := b[0]
	for len(b) > 0 && b[0] == first {
		b = b[1:]
	}
	return b
}

// Unescape replaces the escapes of C in text.
func Unescape(text string) string {
	var plain []byte
	for {
		before, rest, found := strings.Cut(text, `\`)
		if plain = append(plain, before...); !found || rest == "" {
			return string(plain)
		}
		octal := min(3, len(rest)-len(strings.TrimLeft(rest, "01234567")))
		hex := min(2, len(rest[1:])-len(strings.TrimLeft(rest[1:], "0123456789abcdefABCDEF")))
		value, length := uint64(rest[0]), 1
		switch i := strings.IndexByte(escapeLetters, rest[0]); {
		case i >= 0:
			value = uint64(escapedBytes[i])
		case rest[0] == 'e':
			value = '\x1b'
		case octal > 0:
			value, _ = strconv.ParseUint(rest[:octal], 8, 16)
			length = octal
		case rest[0] == 'x' && hex > 0:
			value, _ = strconv.ParseUint(rest[1:1+hex], 16, 8)
			length = 1 + hex
		}
		plain, text = append(plain, byte(value)), rest[length:]
	}
}

// literal returns the value of a string in an expression, which is nowhere in memory.
func literal(text string) Value {
	return Value{Type: symbols.ArrayOf(Char, uint64(len(text)+1)), Bytes: append([]byte(text), 0)}
}

func (v Value) isLiteral() bool {
	return !v.InMemory && v.Type.Kind == symbols.Array && v.Type.Elem() == Char
}

// readCString returns at most limit bytes from addr to a NUL, and reports whether it found that.
func readCString(env Env, addr uint64, limit int) (b []byte, whole bool, err error) {
	b = make([]byte, limit)
	n, _ := env.ReadAt(b, int64(addr))
	if n == 0 {
		return nil, false, AccessError{addr}
	}
	b, _, whole = bytes.Cut(b[:n], []byte{0})
	return b, whole, nil
}

// CString returns the string at addr in quotes, cut short if it is long, and how many bytes that covers.
func CString(env Env, addr uint64) (quoted string, size uint64) {
	limit := env.Style().Elements
	b, whole, err := readCString(env, addr, limit)
	if err != nil {
		return describeError(err), 0
	}
	return quote(b, limit, !whole), uint64(len(b)) + bit(whole)
}

// text returns the contents of a string of C, C++ or Go, or an error's message.
func (v Value) text(env Env) (string, error) {
	if v = v.innermost(env); v.Type.Kind == symbols.Struct && v.isText() {
		c, err := (&reader{Env: env}).open(v)
		if err != nil {
			return "", err
		}
		b, err := c.array.Load(env)
		return string(b), err
	} else if message, ok := v.errorMessage(env); ok {
		v = message
	}
	switch v.Type.Kind {
	case symbols.GoString:
		header, err := v.Load(env)
		if err != nil {
			return "", err
		}
		b, err := At(&symbols.Type{Size: le.Uint64(header[8:])}, le.Uint64(header)).Load(env)
		return string(b), err
	case symbols.Array:
		if v.Type.Size > 0 && v.Type.Size <= MaxSize {
			b, err := v.Load(env)
			b, _, _ = bytes.Cut(b, []byte{0})
			return string(b), err
		}
	case symbols.Struct, symbols.Float, symbols.GoSlice:
		return "", errors.New(nameOf(v.Type) + " is not a string")
	}
	addr, err := v.Uint(env)
	if err != nil {
		return "", err
	}
	b, _, err := readCString(env, addr, MaxSize)
	return string(b), err
}
