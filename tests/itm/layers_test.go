package itm_test

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// The library is built as one unit, in which any file could call any other. Here
// each is compiled alone, and may use only the files that libitm.c lists before it.
func TestCallsPointDown(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	source, _ := filepath.Abs(headerDir)
	unit, err := os.ReadFile(filepath.Join(source, "libitm.c"))
	if err != nil {
		t.Fatal(err)
	}
	var files []string
	for _, match := range regexp.MustCompile(`(?m)^#include "(\w+\.c)"`).FindAllSubmatch(unit, -1) {
		files = append(files, string(match[1]))
	}
	if all, _ := filepath.Glob(filepath.Join(source, "*.c")); len(files) != len(all)-1 {
		t.Fatalf("libitm.c lists %d of the %d other files", len(files), len(all)-1)
	}

	for p, flags := range map[*platform][]string{&native: nil, &emulated: {"-mhtm"}} {
		files := append(slices.Clone(files), "checkpoint_"+string(p.arch)+".S")
		compile := exec.Command(p.compiler(t, "gcc"), append(flags, "-std=gnu11", "-c", "-Wall", "-Wextra", "-Werror")...)
		compile.Dir = t.TempDir()
		for _, file := range files {
			compile.Args = append(compile.Args, filepath.Join(source, file))
		}
		succeed(t, testenv.RunCmd(t, compile))

		usedBy := map[string][]string{} // by the files so far
		for _, file := range files {
			defined, used := objectSymbols(t, filepath.Join(compile.Dir, strings.TrimSuffix(file, filepath.Ext(file))+".o"))
			for _, name := range defined {
				if below := usedBy[name]; below != nil && name != "itm_resume" {
					t.Errorf("%s: %s is in %s, which is above %s", p.arch, name, file, strings.Join(below, " and "))
				}
			}
			for _, name := range used {
				usedBy[name] = append(usedBy[name], file)
			}
		}
		if !slices.Contains(usedBy["itm_restart"], "barriers.c") {
			t.Errorf("%s: read no calls from the objects: %v", p.arch, usedBy)
		}
	}
}

// objectSymbols returns the names that an object file offers to others, and those that it needs.
func objectSymbols(t *testing.T, path string) (defined, used []string) {
	t.Helper()
	object, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer object.Close()
	symbols, err := object.Symbols()
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range symbols {
		if s.Section == elf.SHN_UNDEF {
			used = append(used, s.Name)
		} else if elf.ST_BIND(s.Info) != elf.STB_LOCAL {
			defined = append(defined, s.Name)
		}
	}
	return defined, used
}
