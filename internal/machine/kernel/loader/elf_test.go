package loader

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/vdso"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/testenv"
)

func TestParseNamesWhatIsWrong(t *testing.T) {
	const segment = 0x40 // where the sample's first program header is
	for want, damage := range map[string]func([]byte) []byte{
		"not an ELF program":            func(b []byte) []byte { return b[:20] },
		"cut short":                     func(b []byte) []byte { return b[:len(b)-1] },
		"not 64-bit little-endian code": func(b []byte) []byte { b[5] = 2; return b },
		"not an executable":             func(b []byte) []byte { b[16] = 1; return b },
		"not a program for POWER":       func(b []byte) []byte { b[18] = 62; return b },
		"bad program headers":           func(b []byte) []byte { b[57] = 0xff; return b },
		"nothing to load":               func(b []byte) []byte { b[segment] = 0; return b },
		"max-page-size":                 func(b []byte) []byte { b[segment+17] = 0x10; return b },
		"does not fit":                  func(b []byte) []byte { b[segment+47] = 0xff; return b },
	} {
		file := damage(vdso.Build(0).Bytes)
		if _, err := Parse(bytes.NewReader(file), int64(len(file))); !errors.Is(err, unix.ENOEXEC) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an ENOEXEC that says %q", err, want)
		}
	}
}

// FuzzLoad checks that whatever parses also loads or is refused, within its bounds.
func FuzzLoad(f *testing.F) {
	testenv.LimitMinimizing(f)
	f.Add(vdso.Build(0).Bytes)
	path := filepath.Join(f.TempDir(), "program")
	f.Fuzz(func(t *testing.T, data []byte) {
		program, err := Parse(bytes.NewReader(data), int64(len(data)))
		if err != nil {
			return
		}
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		file, err := os.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		pool := memory.NewPool(1 << 26)
		defer pool.Close()
		backing, err := pool.PrivateFile(int(file.Fd()))
		if err != nil {
			t.Fatal(err)
		}
		defer backing.Release()
		space := pool.NewSpace()
		defer space.Release()

		loaded, err := program.Load(space, backing, path, 1<<32)
		for _, r := range space.Regions() {
			if err == nil && (r.Start >= r.End || r.End > loaded.End || loaded.End-r.Start > program.Size()) {
				t.Errorf("region %+v lies outside %+v", r, loaded)
			}
		}
	})
}
