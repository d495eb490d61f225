//go:build linux && !ppc64le

package stm

import (
	"debug/elf"
	"encoding/binary"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/testenv"
)

const orderingPackage = testenv.Module + "/tests/stm/testdata/ordering"

// A race is a run of testdata/ordering under POWER's memory order.
type race struct{ name, method string }

func (r race) run(t *testing.T, program string, seed int) testenv.Result {
	return testenv.Tmrun(t, "--memory", "power", "--rough", "--seed", strconv.Itoa(seed), "--method", r.method, program, r.name)
}

// breaks checks that the race goes wrong in a program that lacks a barrier.
func (r race) breaks(t *testing.T, program string) {
	const seeds = 30
	for seed := 1; seed <= seeds; seed++ {
		if result := r.run(t, program, seed); result.ExitCode != 0 {
			t.Logf("seed %d: %.200s", seed, result.Stdout+result.Stderr)
			return
		}
	}
	t.Errorf("%v passed with %d seeds", r, seeds)
}

// fences has each function of runtime/tm that calls for a barrier on POWER, and the race
// that goes wrong without it. Where there is none, the source says why.
var fences = map[string]race{
	"lock":           {"undo", "gl_wt"},
	"undoWrites":     {"undo", "ml_wt"},
	"publishWrites":  {"snapshot", "ml_wt"},
	"add":            {"snapshot", "ml_wt"},
	"free":           {"alone", "ml_wt"},
	"unlockSequence": {},
	"releaseHolds":   {},
	"disown":         {},
}

func TestOrdering(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program := testenv.BuildGo(t, "ppc64le", orderingPackage)

	t.Run("whole", func(t *testing.T) {
		for seed, name := range []string{"undo", "transfer", "snapshot", "alone", "wake"} {
			for _, method := range []string{"ml_wt", "gl_wt", "htm"} {
				if result := (race{name, method}).run(t, program, seed+1); result.ExitCode != 0 {
					t.Errorf("%s under %s: %v", name, method, result)
				}
			}
		}
	})

	image, calls := findFences(t, program)
	if got, want := slices.Sorted(maps.Keys(calls)), slices.Sorted(maps.Keys(fences)); !slices.Equal(got, want) {
		t.Fatalf("there are fences in %v, and tests for %v", got, want)
	}
	for function, r := range fences {
		if r == (race{}) {
			continue
		}
		t.Run("without the fence in "+function, func(t *testing.T) {
			t.Parallel()
			mutant, path := slices.Clone(image), filepath.Join(t.TempDir(), "mutant")
			for _, offset := range calls[function] {
				binary.LittleEndian.PutUint32(mutant[offset:], nop)
			}
			if err := os.WriteFile(path, mutant, 0o700); err != nil {
				t.Fatal(err)
			}
			r.breaks(t, path)
		})
	}

	t.Run("with a plain swap of the lock", func(t *testing.T) {
		t.Parallel()
		plain := mutation{
			file: "writelog.go", old: "return stamp(o.word.Swap(uint64(d.nextLock())))",
			// The loop is no barrier, and only makes the bad moment last longer.
			new: "previous = o.loadRelaxed(); for range 100 {}; o.storeRelaxed(d.nextLock()); return previous",
		}
		race{"wake", "gl_wt"}.breaks(t, testenv.BuildGo(t, "ppc64le", orderingPackage, "-overlay", plain.overlay(t)))
	})
}

const nop = 0x60000000

// findFences returns a program's bytes, and the offsets of its calls of order.Fence by
// the function that they are for.
func findFences(t *testing.T, program string) (image []byte, calls map[string][]uint64) {
	image, err := os.ReadFile(program)
	if err != nil {
		t.Fatal(err)
	}
	file, err := elf.Open(program)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	text, process := file.Section(".text"), symbols.NewProcess(symbols.FileMappings(program))
	calls = map[string][]uint64{}
	for at := uint64(0); at+4 <= text.Size; at += 4 {
		const opcodeAndLink, branchAndLink = 0xfc000003, 0x48000001
		word, pc := binary.LittleEndian.Uint32(image[text.Offset+at:]), text.Addr+at
		if word&opcodeAndLink != branchAndLink {
			continue
		}
		target, _ := process.FunctionAt(pc + uint64(int32(word<<6)>>6&^3))
		if !strings.HasSuffix(strings.TrimSuffix(target.Name, ".abi0"), "internal/order.Fence") {
			continue
		}
		for _, frame := range process.Expand(pc) {
			if name := frame.Function; !strings.Contains(name, "order.") && !strings.HasSuffix(name, "(*orec).release") {
				name = name[strings.LastIndex(name, ".")+1:]
				calls[name] = append(calls[name], text.Offset+at)
				break
			}
		}
	}
	return image, calls
}
