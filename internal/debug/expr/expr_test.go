package expr

import (
	"errors"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/testenv"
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
		"half": {Type: symbols.ArrayOf(integerType("short", 2, true), 2), Bytes: []byte{0, 0, 6, 0}, Missing: []bool{true, true, false, false}},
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

func (p *program) GoType(uint64) *symbols.Type { return Long }

func (p *program) Label(addr uint64) string { return map[uint64]string{base: "p", 0x400: "main"}[addr] }

func (p *program) Style() Style { return DefaultStyle }

var examples = map[string]string{
	"1 + 2 * 3 - 8 / 2 % 3":          "6",
	"-7 / 2":                         "-3",
	"1 << 4 | 010 ^ 0b11 & ~1":       "26",
	"-1 < 1u":                        "0",
	"0xFFFFFFFF + 1":                 "0",
	"4294967295 + 1":                 "4294967296",
	"-1 >> 1":                        "-1",
	"1.5e1 / 2":                      "7.5",
	"(char) 321":                     "65 'A'",
	`'\0' + '\n'`:                    "10",
	"(unsigned short) -1":            "65535",
	"(uint8) 257 + sizeof(long)":     "9",
	"0 && *(int *) 0 || !0":          "1",
	"p":                              "{first = 7, low = 5, high = -1}",
	"main.p.first + 'a/b.c'":         "10",
	"to":                             "(struct pair *) 0x1000 <p>",
	"to->first + to[0].low":          "12",
	"&to[3] - to":                    "3",
	"*(struct pair *) 0x1000":        "{first = 7, low = 5, high = -1}",
	"text":                           `"ok\n"`,
	"text + 1":                       `0x1011 "k\n"`,
	"*(short *) &p @ 2":              "{7, 0}",
	"main":                           "{void ()} 0x400 <main>",
	"gone":                           "<optimized out>",
	"(p.high = 200) + p.low":         "205",
	"(p.first <<= 2) + p.first":      "56",
	"p.first++ + p.first":            "15",
	"--p.low":                        "4",
	"p.first > 7 ? gone : 0 ? 1 : 2": "2",
	"{short[2]} &p":                  "{7, 0}",
	`$_streq(text, "ok\n")`:          "1",
	`text = "\x41\102\e"`:            `"AB\033"`,
	`text = "much too long"`:         "error: cannot convert char [14] to char [8]",
	`text == "ok"`:                   "error: to compare strings of C, use $_streq(A, B)",
	`"a----------é\377"`:             `"a", '-' <repeats 10 times>, "é\377"`,
	"half":                           "{<optimized out>, 6}",
	"half[0] + 1":                    "error: value has been optimized out",
	"text[1:3]":                      `"k\n"`,
	"text[5:2]":                      "error: [5:2] is out of range: the length is 8",
	"p == *to && p != to[1]":         "1",
	"p.(main.T)":                     "error: struct pair is not an interface",
	"to->size()":                     "error: calling the program's functions is not supported",
	"len(text)":                      "8",
	"1e6 + 0.5":                      "1000000.5",
	"1e17":                           "1e+17",
	"-1 / 0.0":                       "-inf",
	"1 / 0":                          "error: division by zero",
	"gone + 1":                       "error: value has been optimized out",
	"to[9].first + 1":                "error: cannot access memory at address 0x1048",
	"p.third":                        "error: there is no member named third",
	"p + 1":                          "error: argument to arithmetic operation not a number or boolean",
	"p = 1":                          "error: cannot convert int to struct pair",
	"1 = 2":                          "error: left operand of assignment is not an lvalue",
	"12ab":                           `error: invalid number "12ab"`,
	"(1":                             "error: a syntax error in expression, near `'",
	"main(1)":                        "error: calling the program's functions is not supported",
	strings.Repeat("(", 1000):        "error: the expression is nested more than 200 deep",
	strings.Repeat("p=", 1e4):        "error: the expression has more than 4096 tokens",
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

func TestLongDoubles(t *testing.T) {
	for _, c := range []struct {
		encoding  symbols.Encoding
		high, low uint64
		want      string
	}{
		{symbols.Extended, 0x3ffd, 0xaaaaaaaaaaaaaaab, "0.333333333333333333"},
		{symbols.Extended, 0xffff, 1 << 63, "-inf"},
		{symbols.Extended, 0, 1, "3.6451995318824746e-4951"},
		{symbols.Binary128, 0xbffd555555555555, 0x5555555555555555, "-0.333333333333333333333333333333333"},
		{symbols.Binary128, 0x7fff800000000000, 0, "nan"},
		{symbols.DoubleDouble, 0x3c75555555555555, 0x3fd5555555555555, "0.3333333333333333333333333333333"},
	} {
		if _, got := longDouble(le.AppendUint64(le.AppendUint64(nil, c.low), c.high), c.encoding); got != c.want {
			t.Errorf("%#x %#x is %s, want %s", c.high, c.low, got, c.want)
		}
	}
}

func TestPrintf(t *testing.T) {
	for text, want := range map[string]string{
		`"%d %u %#lx %hhd|%-3c|%05.1f%%", -1, -1, -1, 255, 'a', 2.25`: "-1 4294967295 0xffffffffffffffff -1|a  |002.2%",
		`"%s%.1s %p %g\n", text, text + 1, to, 1e6`:                   "ok\nk 0x1000 1e+06\n",
		`"%s", "\e[2J"`: `\x1b[2J`,
		`"%d %d", 1`:    "error: wrong number of arguments for specified format-string",
		`"", 1`:         "error: wrong number of arguments for specified format-string",
		`"%n", 1`:       `error: unrecognized format specifier "n" in printf`,
		`"%s", 8`:       "error: cannot access memory at address 0x8",
		`p`:             "error: the format must come first, in double quotes",
	} {
		got, err := Printf(text, newProgram())
		if err != nil {
			got = "error: " + err.Error()
		}
		if got != want {
			t.Errorf("printf %s gives %q, want %q", text, got, want)
		}
	}
}

func FuzzEval(f *testing.F) {
	testenv.LimitMinimizing(f)
	for text := range examples {
		f.Add(text[:min(len(text), 100)], uint8(0))
	}
	f.Add(`"%s %5.2f %lx", text, 1.5, to`, uint8(0))
	f.Fuzz(func(t *testing.T, text string, format uint8) {
		env := newProgram()
		_, _ = Printf(text, env)
		if t, ok := ParseType(text, env); ok {
			Definition(t, true)
		}
		v, err := Eval(text, env)
		if err != nil {
			return
		}
		if shown := Format(v, ("\x00" + Formats)[int(format)%(len(Formats)+1)], env); shown != symbols.Printable(shown) || len(shown) > 1<<20 {
			t.Errorf("%q is not fit for a terminal", shown)
		}
	})
}
