// Package isa_test runs whole programs that lean on one part of the instruction set.
package isa_test

import (
	"flag"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

var libmCalls = flag.Int("libm-calls", 100, "calls of each libm function in each rounding mode")

func outputOf(t testing.TB, r testenv.Result) string {
	t.Helper()
	if r.ExitCode != 0 || r.Stdout == "" {
		t.Fatal(r)
	}
	return r.Stdout
}

func TestLibmAgainstQEMU(t *testing.T) {
	testenv.Slow(t)
	// glibc picks its routines by the processor. The second long double is binary128.
	for cpu, longDouble := range map[string]string{"power8": "-mabi=ibmlongdouble", "power9": "-mabi=ieeelongdouble"} {
		t.Run(cpu, func(t *testing.T) {
			t.Parallel()
			compareLibm(t, cpu, testenv.BuildC(t, "testdata/libm.c", "-O1", "-static", "-fno-builtin", "-mcpu="+cpu, longDouble, "-Wno-psabi", "-lm"))
		})
	}
}

func compareLibm(t *testing.T, cpu, program string) {
	count := strconv.Itoa(*libmCalls)
	got := strings.Split(outputOf(t, testenv.Tmrun(t, "--engine", "emulate", "--cpu", cpu, program, count)), "\n")
	want := strings.Split(outputOf(t, testenv.Run(t, append(testenv.QEMU(t), "-cpu", cpu, mendedForQEMU(t, cpu, program), count)...)), "\n")
	if len(got) != len(want) {
		t.Fatalf("got %d lines, want %d", len(got), len(want))
	}
	for i := range got {
		if got[i] != want[i] {
			t.Errorf("got %s, want %s", got[i], want[i])
		}
	}
}

func TestFloatingPointPrograms(t *testing.T) {
	for source, want := range map[string]string{
		"fptrap.c": "invalid: flag 1, code 1, place 1\nzero: flag 1, code 1, place 1\noverflow: flag 1, code 1, place 1\n" +
			"underflow: flag 1, code 1, place 1\ninexact: flag 1, code 1, place 1\n",
		"decimal.c": "dimes 1\nthree 5997\ninterest 432194\nthird 3333\n",
	} {
		t.Run(source, func(t *testing.T) {
			program := testenv.BuildC(t, "testdata/"+source, "-O2", "-lm")
			if got := outputOf(t, testenv.Tmrun(t, "--engine", "emulate", program)); got != want {
				t.Errorf("got:\n%swant:\n%s", got, want)
			}
		})
	}
}

func BenchmarkFloat(b *testing.B) {
	program := testenv.BuildC(b, "testdata/floatbench.c", "-O3", "-fno-math-errno", "-static", "-lm")
	tmrun := []string{testenv.Command(b, "tmrun"), "--engine", "emulate"}
	qemu := append(testenv.QEMU(b), "-cpu", "power9") // its POWER8 cannot run libm unmended
	for _, work := range []string{"nbody", "matrix", "libm", "directed", "decimal"} {
		run := func(launcher []string) func(*testing.B) {
			return func(b *testing.B) {
				for b.Loop() {
					outputOf(b, testenv.Run(b, append(slices.Clone(launcher), program, work)...))
				}
			}
		}
		b.Run(work+"/tmrun", run(tmrun))
		b.Run(work+"/qemu", run(qemu))
	}
}
