package htm_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func binutil(t *testing.T, name string, args ...string) string {
	t.Helper()
	tool := testenv.Tool(t, testenv.CrossPrefix+name, "binutils-powerpc64le-linux-gnu")
	return succeed(t, testenv.Run(t, append([]string{tool}, args...)...)).Stdout
}

// tmInstruction matches the bytes and text of a TM instruction in a disassembly.
var tmInstruction = regexp.MustCompile(`(?m):\t([0-9a-f ]{11}) \t((?:t(?:begin|end|abort|suspend|resume|check|re)|mft[ef]|mfspr|\.long).*)$`)

func tmInstructions(t *testing.T, file string, flags ...string) (found []string) {
	t.Helper()
	for _, match := range tmInstruction.FindAllStringSubmatch(binutil(t, "objdump", append(flags, "-Mpower8", file)...), -1) {
		found = append(found, match[1]+" "+match[2])
	}
	return found
}

// Each function of package asm must hold the very words that GNU as makes of its
// instructions, and in a table they must be in order.
func TestWordsMatchBinutils(t *testing.T) {
	t.Parallel()
	want := map[string][]string{
		"Begin":        {"tbegin. 0", "mfspr 3,130"},
		"BeginROT":     {"tbegin. 1", "mfspr 3,130"},
		"End":          {"tend. 0"},
		"EndAll":       {"tendall."},
		"Abort":        {"tabort. 3"},
		"Suspend":      {"tsuspend."},
		"Resume":       {"tresume."},
		"Check":        {"tcheck 0"},
		"Reclaim":      {"treclaim. 3"},
		"Recheckpoint": {"trechkpt."},
		"TFHAR":        {"mfspr 3,128"},
		"TFIAR":        {"mfspr 3,129"},
		"TEXASR":       {"mfspr 3,130"},
	}
	for to := range 32 {
		for function, mnemonic := range map[string]string{"AbortWordIf": "tabortwc", "AbortDoublewordIf": "tabortdc"} {
			want[function] = append(want[function], fmt.Sprintf("%s. %d,3,4", mnemonic, to))
			for field := range int8(32) {
				want[function+"Immediate"] = append(want[function+"Immediate"], fmt.Sprintf("%si. %d,3,%d", mnemonic, to, field<<3>>3))
			}
		}
	}

	dir := t.TempDir()
	source, object := filepath.Join(dir, "want.s"), filepath.Join(dir, "want.o")
	unprivileged := testenv.BuildGoTest(t, "ppc64le", testenv.Module+"/asm")
	privileged := testenv.BuildGo(t, "ppc64le", "./testdata/privileged")
	for function, instructions := range want {
		if err := os.WriteFile(source, []byte(strings.Join(instructions, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		binutil(t, "as", "-mpower8", "-o", object, source)
		program := unprivileged
		if function == "Reclaim" || function == "Recheckpoint" {
			program = privileged
		}
		got := tmInstructions(t, program, "--disassemble="+testenv.Module+"/asm."+function+".abi0")
		if want := tmInstructions(t, object, "-d"); len(want) != len(instructions) || !slices.Equal(got, want) {
			t.Errorf("%s has\n%q\nand binutils gives\n%q", function, got, want)
		}
	}
}
