package itm_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// TestGeneratedPrograms compares every method of ours with GCC's library, and
// with a model in plain C.
//
// Each program's threads run random transactions on worlds of their own, so the
// output is fixed. They also share one counter, so they restart at random.
//
// GCC 12's library agrees with the model only under gl_wt, with no contention
// and no inner cancels. So it runs that way, and odd seeds, which cancel inner
// transactions, have only the model.
func TestGeneratedPrograms(t *testing.T) {
	testenv.Slow(t)
	for seed := range uint64(4 * soak()) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			innerCancels := seed%2 == 1
			on := [][]platform{{native, sanitized}, {emulated, injected, noSuspend}}[seed/2%2]
			level := []string{"-O2", "-O1", "-O0"}[seed/4%3]

			source, text := filepath.Join(t.TempDir(), "generated.c"), generate(seed, innerCancels)
			if err := os.WriteFile(source, []byte(text), 0o666); err != nil {
				t.Fatal(err)
			}
			model := on[0].build(t, source, "-Itestdata", "-w", "-O0", "-DMODEL", "-fno-gnu-tm")
			// Without the last flag, GCC 12 may crash on a path that it finds to dereference null.
			program := on[0].build(t, source, "-Itestdata", "-w", level, "-fno-isolate-erroneous-paths-dereference")

			want := succeed(t, on[0].run(t, "", nil, model, "in turns"))
			compare := func(who string, result testenv.Result) {
				if got := succeed(t, result); got != want {
					t.Fatalf("%s:\n%s\nthe model:\n%s\nthe program:\n%s", who, got, want, text)
				}
			}
			if !innerCancels {
				compare("GCC's library", on[0].run(t, "gl_wt", nil, "--libitm", "gcc", program, "in turns"))
			}
			for _, p := range on {
				for _, method := range p.methods {
					compare(p.name+", method "+method, p.run(t, method, nil, program))
				}
			}
		})
	}
}

const (
	helpers      = 4
	transactions = 12
	maxDepth     = 3
)

type generator struct {
	*rand.Rand
	strings.Builder
	callable int  // helpers that are defined so far
	labels   int  // transactions that may be cancelled, so far
	nested   bool // whether inner transactions may be cancelled
}

// A scope says what is legal at a place in the program.
type scope struct {
	depth        int
	inner, outer int // the labels of the transactions that may be cancelled here, or 0
	unsafe       bool
}

// generate returns a C program that fills in the frame of world.h.
func generate(seed uint64, nested bool) string {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), nested: nested}
	g.printf("#include \"world.h\"\n")
	for ; g.callable < helpers; g.callable++ {
		g.printf("static SAFE void helper%d(struct world *w, uint64_t *local)\n", g.callable)
		g.block(scope{depth: 1})
	}
	for i := range transactions {
		g.printf("static OPAQUE void transaction%d(struct world *w, uint64_t *local)\n{\n", i)
		switch g.IntN(4) {
		case 0:
			g.printf("RELAXED ")
			g.block(scope{unsafe: true})
		case 1:
			g.printf("ATOMIC ")
			g.block(scope{})
		case 2:
			g.cancellable("[[outer]]", scope{outer: g.labels + 1})
		default:
			g.cancellable("", scope{})
		}
		g.printf("}\n")
	}
	g.printf("transaction *const transactions[] = {")
	for i := range transactions {
		g.printf("transaction%d, ", i)
	}
	g.printf("NULL};\n")
	return g.String()
}

func (g *generator) printf(format string, args ...any) { fmt.Fprintf(g, format, args...) }

func (g *generator) oneOf(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g *generator) place() string {
	if g.IntN(5) == 0 {
		return fmt.Sprintf("local[%d]", g.IntN(4))
	}
	array := g.oneOf("u8", "u16", "u32", "u64")
	if g.IntN(3) == 0 {
		return fmt.Sprintf("w->%s[w->u8[%d] %% 8]", array, g.IntN(8))
	}
	return fmt.Sprintf("w->%s[%d]", array, g.IntN(8))
}

func (g *generator) value() string {
	return fmt.Sprintf("((uint64_t)%s * %du %s %s)", g.place(), 2*g.IntN(1000)+1, g.oneOf("+", "^", "-"), g.place())
}

func (g *generator) condition() string { return fmt.Sprintf("%s %% 7 < %d", g.value(), 1+g.IntN(4)) }

func (g *generator) block(s scope) {
	g.printf("{\n")
	for range 2 + g.IntN(4) {
		g.statement(s)
	}
	g.printf("}\n")
}

func (g *generator) cancellable(attribute string, s scope) {
	g.labels++
	s.inner = g.labels
	g.printf("BEGIN(%d, %s)\n", s.inner, attribute)
	g.block(s)
	g.printf("if (%s) CANCEL(%d, );\nEND(%[2]d)\n", g.condition(), s.inner)
}

func (g *generator) statement(s scope) {
	inner := s
	inner.depth++
	switch kind := g.IntN(20); {
	case kind == 0 && s.depth < maxDepth:
		g.printf("if (%s) ", g.condition())
		g.block(inner)
	case kind == 1 && s.depth < maxDepth:
		g.printf("for (int i = 0; i < %d; i++) ", 2+g.IntN(3))
		g.block(inner)
	case kind <= 3 && s.depth < maxDepth && g.nested:
		g.cancellable("", scope{depth: inner.depth, outer: s.outer})
	case kind <= 3 && s.depth < maxDepth:
		g.printf("ATOMIC ")
		g.block(scope{depth: inner.depth, outer: s.outer})
	case kind == 4 && s.inner != 0:
		g.printf("if (%s) CANCEL(%d, );\n", g.condition(), s.inner)
	case kind == 5 && s.outer != 0:
		g.printf("if (%s) CANCEL(%d, [[outer]]);\n", g.condition(), s.outer)
	case kind <= 6 && s.unsafe:
		g.printf("if (%s) unsafe(w);\n", g.condition())
	case kind <= 8 && g.callable > 0:
		g.printf("helper%d(w, local);\n", g.IntN(g.callable))
	case kind == 9:
		g.printf("memmove(w->bytes + %d, w->bytes + %d, %s %% 100);\n", g.IntN(100), g.IntN(100), g.value())
	case kind == 10:
		g.printf("memset(w->bytes + %d, %s, %d);\n", g.IntN(100), g.value(), g.IntN(100))
	case kind == 11:
		g.printf("memcpy(w->bytes + %d, w->%s, 8);\n", g.IntN(190), g.oneOf("u8", "u16", "u32", "u64"))
	case kind == 12:
		g.printf("%s(w, %s);\n", g.oneOf("push", "pop", "w->indirect"), g.value())
	case kind == 13:
		field := g.oneOf("f", "d", "e", "cf", "cd")
		g.printf("w->%s = w->%[1]s / 2 + %s %% 1024;\n", field, g.value())
	case kind == 14:
		g.printf("w->%s += %s;\n", g.oneOf("vector", "packed.odd"), g.value())
	case kind == 15:
		g.printf("contend();\n")
	default:
		g.printf("%s %s %s + %d;\n", g.place(), g.oneOf("=", "+=", "^="), g.value(), g.IntN(100))
	}
}
