package symbols

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
)

func TestLocationString(t *testing.T) {
	for want, l := range map[string]Location{
		"transfer (bank.c:42)": {Function: "transfer", File: "/src/bank.c", Line: 42, Offset: 8},
		"transfer+0x1c":        {Function: "transfer", Offset: 0x1c, Module: "/bin/bank"},
		"transfer":             {Function: "transfer"},
		"libc.so.6+0x1234":     {Module: "/lib/libc.so.6", ModuleOffset: 0x1234},
		"0x10":                 {PC: 16},
		`a\x1b[2J (b\n.c:1)`:   {Function: "a\x1b[2J", File: "b\n.c", Line: 1},
	} {
		if got := l.String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestPrintable(t *testing.T) {
	for text, want := range map[string]string{
		`größe "a\b" 世界`: `größe "a\b" 世界`, "\r\t\x7f": `\r\t\x7f`, "a\xffb": `a\xffb`, "\u009b\u202e": `\u009b\u202e`, "\ufffd\x00": "\ufffd" + `\x00`,
	} {
		if got := Printable(text); got != want {
			t.Errorf("Printable(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestNamesAsPeopleTypeThem(t *testing.T) {
	for _, c := range []struct {
		symbol, typed string
		want          bool
	}{
		{"transfer.constprop.0", "transfer", true},
		{"transfer.cold", "transfer", false},
		{"_ZGTt8transfer", "transfer", true},
		{"_ZN4bank7Account7depositEl", "Account::deposit", true},
		{"_ZN4bank7Account7depositEl", "count::deposit", false},
		{"_Z7doubledIlET_S0_", "doubled", true},
		{"example.com/tm.(*Var[go.shape.int]).Get", "tm.Var.Get", true},
		{"example.com/tm.(*Var[go.shape.int]).Get", "tm.(*Var).Get", true},
		{"example.com/htm.Run", "tm.Run", false},
		{"main.(*account).deposit", "main.deposit", true},
	} {
		if got := mayBeCalled(c.symbol, c.typed) && isCalled(demangled(c.symbol), c.typed); got != c.want {
			t.Errorf("%s answers to %s: %v", c.symbol, c.typed, got)
		}
	}
}

func TestValueInPieces(t *testing.T) {
	const piece, register3, register4, constant, isValue, entryValue = 0x93, 0x53, 0x54, 0x08, 0x9f, 0xa3
	regs := &Registers{}
	regs.Set(3, 7)
	v := Var{Type: &Type{Size: 6}}
	err := v.locate(evaluator{regs: regs}, module{}, []byte{
		register3, piece, 1,
		piece, 1,
		constant, piece, isValue, piece, 1, // an operand that looks like an operation
		register4, piece, 1,
		entryValue, 1, piece, isValue, piece, 1,
	})
	if got := fmt.Sprintf("%d %v %v", v.Bytes, v.Missing, err); got != "[7 0 147 0 0 0] [false true false true true true] <nil>" {
		t.Error(got)
	}
}

func TestParameters(t *testing.T) {
	for typed, want := range map[string][2]string{
		"scale(const long &) const": {"scale", "(const long &)"},
		"apply(int (*)(int))":       {"apply", "(int (*)(int))"},
		"Less::operator()":          {"Less::operator()", ""},
		"Less::operator()(int)":     {"Less::operator()", "(int)"},
		"main.(*account).deposit":   {"main.(*account).deposit", ""},
	} {
		if name, parameters := cutParameters(typed); [2]string{name, parameters} != want {
			t.Errorf("%s is cut into %q and %q", typed, name, parameters)
		}
	}
}

func inlinedCallers() []uintptr { return callers() }

//go:noinline
func callers() []uintptr {
	pcs := make([]uintptr, 16)
	return pcs[:runtime.Callers(1, pcs)]
}

// "go test" strips its binaries, so this reads Go's own table. The runtime is the oracle.
func TestGoAgreesWithItsRuntime(t *testing.T) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	p, pcs := NewProcess(FileMappings(self)), inlinedCallers()
	var got []Location
	for i := 0; i < len(pcs); i = len(got) { // the runtime has a pc for each inlined frame
		got = append(got, p.Expand(uint64(pcs[i])-1)...)
	}
	frames := runtime.CallersFrames(pcs)
	for _, l := range got {
		want, _ := frames.Next()
		if l.Function != want.Function || l.File != want.File || l.Line != want.Line {
			t.Errorf("got %v, want %s (%s:%d)", l, want.Function, want.File, want.Line)
		}
	}
	if !got[1].Inlined {
		t.Errorf("%v should be inlined", got[1])
	}
}

func TestFilesThatAreNoPrograms(t *testing.T) {
	dir := t.TempDir()
	text, pipe := filepath.Join(dir, "text"), filepath.Join(dir, "pipe")
	if err := os.WriteFile(text, []byte("\x7fELF and no more"), 0o666); err != nil {
		t.Fatal(err)
	}
	if err := syscall.Mkfifo(pipe, 0o666); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{text, pipe, dir, filepath.Join(dir, "missing"), "[stack]", ""} {
		p := NewProcess([]Mapping{{0x1000, 0x2000, 0, path}})
		if _, _, found := p.Variable(0x1010); found || fmt.Sprint(p.Locate(0x1010)) != "0x1010" {
			t.Errorf("%q gave a name to an address", path)
		}
	}
}
