package events_test

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/internal/wire/mark"
)

// withoutMarks returns a copy of a program that is as release 1356c02 would have built it.
func withoutMarks(t *testing.T, program string) string {
	const nop = 0x60000000
	data, _ := os.ReadFile(program) // a failure fails the next step too
	file, err := elf.NewFile(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	text := file.Section(".text")
	for word := range slices.Chunk(data[text.Offset:][:text.Size], 4) {
		if binary.LittleEndian.Uint32(word) == mark.Instruction {
			binary.LittleEndian.PutUint32(word, nop)
		}
	}
	path := filepath.Join(t.TempDir(), "older")
	if err := os.WriteFile(path, data, 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestSeededRunsCountRuntimesThatMakeNoMarks(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for name, program := range map[string][]string{
		"an older runtime": {withoutMarks(t, testenv.BuildGo(t, "ppc64le", goLedger))},
		"a host program":   {testenv.BuildC(t, "testdata/becomes.c"), testenv.BuildGo(t, "", goLedger)},
	} {
		result := testenv.Tmrun(t, slices.Concat([]string{"--seed", "1", "--method", "ml_wt", "--stats", "-", "--report"}, program, []string{"100"})...)
		for _, want := range []string{`"ml_wt": [1-9]\d\d`, `main\.go:\d+\) +[1-9]`} {
			if !regexp.MustCompile(want).MatchString(result.Stderr) {
				t.Errorf("%s: want %s: %v", name, want, result)
			}
		}
	}
}
