package expr

import (
	"errors"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/symbols"
)

// A program has 64 bytes of memory at 0x1000, and a few variables in them.
type program struct{ memory []byte }

const base = 0x1000

var pair = &symbols.Type{Kind: symbols.Struct, Name: "struct pair", Size: 8, Fields: []symbols.Field{
	{Name: "first", Type: Int}, {Name: "low", Type: UnsignedInt, Offset: 4, Bits: 3}, {Name: "high", Type: Int, Offset: 4, Bits: 9, Shift: 3},
}}

func newProgram() *program {
	p := &program{make([]byte, 64)}
	copy(p.memory, "\x07\x00\x00\x00\xfd\x0f\x00\x00"+"\x00\x10\x00\x00\x00\x00\x00\x00"+"ok\n\x00")
	return p
}

func (p *program) transfer(b []byte, off int64, move func(own []byte) int) (int, error) {
	if uint64(off)-base < uint64(len(p.memory)) {
		if n := move(p.memory[off-base:]); n < len(b) {
			return n, AccessError{uint64(off) + uint64(n)}
		}
		return len(b), nil
	}
	return 0, AccessError{uint64(off)}
}

func (p *program) ReadAt(b []byte, off int64) (int, error) {
	return p.transfer(b, off, func(own []byte) int { return copy(b, own) })
}

func (p *program) WriteAt(b []byte, off int64) (int, error) {
	return p.transfer(b, off, func(own []byte) int { return copy(own, b) })
}

func (p *program) Symbol(name string) (Value, bool) {
	v, ok := map[string]Value{
		"p": At(pair, base), "main.p": At(pair, base), "main": At(symbols.FunctionType, 0x400), "to": At(symbols.PointerTo(pair), base+8),
		"text": At(symbols.ArrayOf(Char, 8), base+16), "gone": {Type: Int, Err: symbols.ErrOptimizedOut}, "a/b.c": FromBits(Int, 3),
	}[name]
	return v, ok
}

func (p *program) Dollar(string) (Value, error) { return Value{}, errors.New("no registers") }

func (p *program) TypeNamed(name string) (*symbols.Type, bool) {
	if name == pair.Name {
		return pair, true
	}
	return nil, false
}

func (p *program) Label(addr uint64) string { return map[uint64]string{base: "p", 0x400: "main"}[addr] }

var examples = map[string]string{
	"1 + 2 * 3 - 8 / 2 % 3":      "6",
	"-7 / 2":                     "-3",
	"1 << 4 | 010 ^ 0b11 & ~1":   "26",
	"-1 < 1u":                    "0",
	"0xFFFFFFFF + 1":             "0",
	"4294967295 + 1":             "4294967296",
	"-1 >> 1":                    "-1",
	"1.5e1 / 2":                  "7.5",
	"(char) 321":                 "65 'A'",
	`'\0' + '\n'`:                "10",
	"(unsigned short) -1":        "65535",
	"(uint8) 257 + sizeof(long)": "9",
	"0 && *(int *) 0 || !0":      "1",
	"p":                          "{first = 7, low = 5, high = -1}",
	"main.p.first + 'a/b.c'":     "10",
	"to":                         "(struct pair *) 0x1000 <p>",
	"to->first + to[0].low":      "12",
	"&to[3] - to":                "3",
	"*(struct pair *) 0x1000":    "{first = 7, low = 5, high = -1}",
	"text":                       `"ok\n"`,
	"text + 1":                   `0x1011 "k\n"`,
	"*(short *) &p @ 2":          "{7, 0}",
	"main":                       "{function} 0x400 <main>",
	"gone":                       "<optimized out>",
	"(p.high = 200) + p.low":     "205",
	"(p.first <<= 2) + p.first":  "56",
	"1 / 0":                      "error: division by zero",
	"gone + 1":                   "error: value has been optimized out",
	"to[9].first + 1":            "error: cannot access memory at address 0x1048",
	"p.third":                    "error: there is no member named third",
	"p + 1":                      "error: argument to arithmetic operation not a number or boolean",
	"p = 1":                      "error: cannot convert int to struct pair",
	"1 = 2":                      "error: left operand of assignment is not an lvalue",
	"12ab":                       `error: invalid number "12ab"`,
	"(1":                         "error: a syntax error in expression, near `'",
	"main(1)":                    "error: calling the program's functions is not supported",
	strings.Repeat("(", 1000):    "error: the expression is nested more than 200 deep",
	strings.Repeat("p=", 1e4):    "error: the expression has more than 4096 tokens",
}

func TestEval(t *testing.T) {
	for text, want := range examples {
		env := newProgram()
		got := ""
		if v, err := Eval(text, env); err != nil {
			got = "error: " + err.Error()
		} else {
			got = Format(v, 0, env)
		}
		if got != want {
			t.Errorf("%.40s = %s, want %s", text, got, want)
		}
	}
}

func TestFormats(t *testing.T) {
	minusTwo := FromBits(Int, ^uint64(1))
	for letter, want := range map[byte]string{
		'x': "0xfffffffe", 'd': "-2", 'u': "4294967294", 'o': "037777777776", 'c': `-2 '\376'`, 't': strings.Repeat("1", 31) + "0",
	} {
		if got := Format(minusTwo, letter, newProgram()); got != want {
			t.Errorf("/%c gives %s, want %s", letter, got, want)
		}
	}
}

func FuzzEval(f *testing.F) {
	for text := range examples {
		f.Add(text[:min(len(text), 100)], uint8(0))
	}
	f.Fuzz(func(t *testing.T, text string, format uint8) {
		env := newProgram()
		v, err := Eval(text, env)
		if err != nil {
			return
		}
		if shown := Format(v, ("\x00" + Formats)[int(format)%(len(Formats)+1)], env); shown != symbols.Printable(shown) || len(shown) > 1<<20 {
			t.Errorf("%q is not fit for a terminal", shown)
		}
	})
}
