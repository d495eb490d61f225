package litmus

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/testenv"
)

func attempt(ctx context.Context, text string, options Options) (*Result, error) {
	test, err := Parse(strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	options.Model = power.Models()[0]
	return test.Run(ctx, options)
}

func run(t *testing.T, text string, options Options) *Result {
	t.Helper()
	result, err := attempt(t.Context(), text, options)
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return result
}

func examples(t testing.TB) map[string]string {
	files, err := Find([]string{"../../../examples/litmus"})
	if err != nil {
		t.Fatal(err)
	}
	texts := map[string]string{}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		texts[filepath.Base(file)] = string(text)
	}
	return texts
}

// Each example claims what POWER does. Those that say "exists" ask for a weak outcome.
func TestExamples(t *testing.T) {
	t.Parallel()
	runs := 10_000
	if testing.Short() {
		runs = 1000
	}
	for name, text := range examples(t) {
		if result := run(t, text, Options{Runs: runs}); !strings.Contains(result.String(), "\nOk\n") {
			t.Errorf("%s:\n%v", name, result)
		}
		if result := run(t, text, Options{Runs: runs / 10, Sequential: true}); result.test.quantifier == exists && result.Observation() != "Never" {
			t.Errorf("%s, on sequential memory:\n%v", name, result)
		}
	}
}

const plain = `PPC copy
{ x=5; 0:r2=x; 0:r3=y; }
 P0           ;
 lwz r1,0(r2) ;
 stw r1,0(r3) ;
exists (0:r1=5 /\ y=5)
`

func TestOutput(t *testing.T) {
	const want = `Test copy Allowed
Histogram (1 states)
3     *>0:r1=5; y=5;
Ok

Witnesses
Positive: 3, Negative: 0
Condition exists (0:r1=5 /\ y=5) is validated
Observation copy Always 3 0
`
	if got := run(t, plain, Options{Runs: 3}).String(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func edit(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }

func TestWaysToWriteOneTest(t *testing.T) {
	var wide bytes.Buffer
	for _, unit := range utf16.Encode([]rune("\ufeff" + plain)) {
		wide.Write([]byte{byte(unit), byte(unit >> 8)})
	}
	for name, text := range map[string]string{
		"BOM and CRLF":   "\ufeff" + edit("\n", "\r\n"),
		"UTF-16":         wide.String(),
		"no-break space": edit(" ", "\u00a0"),
		"letter case":    edit("PPC", "ppc", "lwz r1", "LWZ R1", "exists", "Exists", "P0", "p0"),
		"notes":          edit("copy\n", "copy (Copy)\n\"A {title}\nof two lines\"\nCycle=Rfe {x}\n(* a (* nested *) comment { *)\n"),
		"open title":     edit("copy\n", "copy\n\"never closed\n"),
		"types":          edit("x=5;", "int x = 0x5; uint32_t y;"),
		"old operands":   edit("0(r2)", "0,r2", "0:r2", "P0:r2", "y=5", "[y]=5"),
		"symbolic":       edit("0:r2", "%a", "r2", "%a", "0:r3=y", "0:%b=&y", "r3", "%b"),
		"final":          edit("exists", "final", "5)\n", "5);\nwith default: ~exists;\n<< show 0 >>"),
		"operators":      edit(`0:r1=5 /\ y=5`, `not (0:r1 != 5 \/ ~y=5) /\ (false => y=1) /\ true`),
		"labels":         edit(" stw", " cmpwi cr3,r1,5 ;\n beq+ cr3,on ;\n li r1,-1 ;\n on: b last ;\n li r1,0 ;\n last: stw"),
	} {
		states := run(t, text, Options{Runs: 1}).States()
		if len(states) != 1 || *states[0] != (State{"0:r1=5; y=5;", true, 1}) {
			t.Errorf("%s gives %+v", name, *states[0])
		}
	}
}

func TestValues(t *testing.T) {
	for text, want := range map[string]string{
		edit("5", "-1"): "0:r1=-1; y=-1;",
		edit("5", "z"):  "0:r1=z; y=z;",
		edit("x=5;", "uint64_t x=-1; uint8_t y;", "y=5", "y=255", "=5", "=-1"): "0:r1=-1; y=255;",
		edit("exists (0:r1=5 /\\ ", "locations [x;] filter 0:r1=5 forall ("):   "x=5; y=5;",
	} {
		if got := run(t, text, Options{Runs: 1}).States()[0]; got.Text != want || !got.Holds {
			t.Errorf("got %+v, want %s, from\n%s", got, want, text)
		}
	}
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "line 1: the file is empty",
		edit("PPC", "AArch64"):                   `line 1: a test starts with PPC and its name, not with "AArch64"`,
		edit(" copy", ""):                        "line 1: the test has no name",
		edit("}", ""):                            "line 2: the initial state is never closed",
		edit("x=5;", "x=5"):                      `line 2: expected ";"`,
		edit("x=5", "x=99999999999999999999"):    "line 2: expected a variable or a number of at most 64 bits",
		edit("x=5", "int x[4]"):                  `line 2: "x" is an array`,
		edit("P0", "P1"):                         "line 3: expected P0",
		edit("lwz", "lzw"):                       `line 4: "lzw" is not an instruction`,
		edit("lwz r1", "lwz r32"):                `line 4: expected a register from r0 to r31, not "r32"`,
		edit("0(r2)", "70000(r2)"):               "line 4: expected a number from -32768 to 32767",
		edit(",0(r2)", ""):                       `line 4: "lwz" needs more operands`,
		edit("(r2) ;", "(r2)"):                   "line 4: \"lwz\" is followed by \"stw\"",
		edit("(r2) ;", "(r2) | sync ;"):          "line 4: this row must have 1 columns",
		edit("lwz r1,0(r2)", "b out"):            `line 4: this thread has no label "out"`,
		edit("lwz r1,0(r2)", "L: b L"):           "line 4: P0 is still running",
		edit("0:r3=y;", ""):                      "line 5: P0 uses the address 0x0, which is no variable's",
		edit("stw r1,0(r3)", "T: tbegin."):       "line 5: P0 ends inside a transaction",
		edit("(0:r1", "(1:r1"):                   `line 6: there is no thread "1"`,
		edit("y=5)", "y=5"):                      `line 6: expected ")"`,
		edit("y=5)", "y=5) (*"):                  "line 6: this (* is never closed",
		edit("(0", strings.Repeat("(", 9999)):    "line 6: a condition may nest at most",
		plain + strings.Repeat(" ", MaxFileSize): "line 1: a litmus test may have at most",
	} {
		if _, err := attempt(t.Context(), text, Options{Runs: 1}); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s, from\n%.300s", err, want, text)
		}
	}
}

func FuzzParse(f *testing.F) {
	testenv.LimitMinimizing(f)
	for _, text := range examples(f) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		result, err := attempt(t.Context(), text, Options{Runs: 3})
		if mistake := new(*Error); err != nil && !errors.As(err, mistake) {
			t.Errorf("an error without a line: %v", err)
		} else if err == nil && !strings.Contains(result.String(), "Observation") {
			t.Errorf("a result without an observation: %v", result)
		}
	})
}
