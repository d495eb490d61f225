package released_test

import (
	"debug/elf"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestLibitmSymbols(t *testing.T) {
	t.Parallel()
	if runtime.GOARCH != "amd64" {
		testenv.Missing(t, "this test needs an x86-64 machine")
	}
	testenv.Tool(t, "gcc", "gcc")
	testenv.Tool(t, testenv.CrossPrefix+"gcc", "gcc-powerpc64le-linux-gnu")
	hold(t, "libitm.txt", exportedSymbols)
}

// exportedSymbols returns what libitm.so.1 defines, each as name@version.
func exportedSymbols(t *testing.T, arch string) (names []string) {
	dir := t.TempDir()
	if result := testenv.Tmrun(t, "libitm", "-o", dir, "--arch", arch); result.ExitCode != 0 {
		t.Fatal(result)
	}
	library, err := elf.Open(filepath.Join(dir, "libitm.so.1"))
	if err != nil {
		t.Fatal(err)
	}
	defer library.Close()
	symbols, err := library.DynamicSymbols()
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range symbols {
		if s.Section != elf.SHN_UNDEF && elf.ST_BIND(s.Info) != elf.STB_LOCAL {
			names = append(names, s.Name+"@"+s.Version)
		}
	}
	return names
}
