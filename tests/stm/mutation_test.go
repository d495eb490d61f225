//go:build linux && !ppc64le

package stm

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// A mutation takes one safeguard out of runtime/tm.
type mutation struct {
	name     string
	file     string
	old, new string
	emulated bool   // the safeguard matters only to hardware transactions
	test     string // the test that must notice
	symptom  string // what it must say
}

var mutations = []mutation{{
	name: "read validation",
	file: "method_ml.go", old: "seen >= d.horizon && !d.owns(seen) && !d.exceptions.has(o, seen)", new: "seen == 1",
	test: "TestStaleReadRestarts/ml_wt", symptom: "y beside x",
}, {
	name: "the hardware's check of a Var's lock", emulated: true,
	file: "method_htm.go", old: "o.loadRelaxed().locked()", new: "false",
	test: "TestTable/noDirtyRead/htm", symptom: "value seen from outside",
}, {
	name: "the hardware's check of the serial lock", emulated: true,
	file: "transaction.go", old: "!g.open() || t.serial", new: "!g.open() && m != wire.HTM || t.serial",
	test: "TestTable/nothingRunsBesideIrrevocable/htm", symptom: "ran beside",
}, {
	name: "the hardware's new version", emulated: true,
	file: "method_htm.go", old: "o.storeRelaxed(o.loadRelaxed().committed(nowRelaxed()))", new: "",
	test: "TestStaleReadRestarts/htm", symptom: "attempts that ended with",
}}

// TestMutationsAreCaught shows that the tests can fail.
func TestMutationsAreCaught(t *testing.T) {
	testenv.Slow(t)
	for _, m := range mutations {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			arch, launcher := "", []string{}
			if m.emulated {
				arch, launcher = "ppc64le", []string{testenv.Command(t, "tmrun"), "--seed", "1"}
			}
			mutant := testenv.BuildGoTest(t, arch, runtimePackage, "-vet=off", "-overlay", m.overlay(t))
			result := testenv.Run(t, append(launcher, mutant, "-test.short", "-test.run", m.test)...)
			if result.ExitCode != 1 || !strings.Contains(result.Stdout, m.symptom) {
				t.Errorf("%s did not fail with %q: %s", m.test, m.symptom, result)
			}
		})
	}
}

// overlay returns a file for go build's -overlay flag.
func (m mutation) overlay(t *testing.T) string {
	original, err := filepath.Abs(filepath.Join("../../runtime/tm", m.file))
	if err != nil {
		t.Fatal(err)
	}
	source, err := os.ReadFile(original)
	if err != nil {
		t.Fatal(err)
	}
	if n := strings.Count(string(source), m.old); n != 1 {
		t.Fatalf("%s has %q %d times; bring the mutation up to date", m.file, m.old, n)
	}
	write := func(name, content string) string {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	mutated := write(m.file, strings.Replace(string(source), m.old, m.new, 1))
	return write("overlay.json", fmt.Sprintf(`{"Replace": {%q: %q}}`, original, mutated))
}
