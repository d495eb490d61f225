package launch

import (
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/run/libitm"
	"github.com/powertm/powertm/internal/run/program"
)

// A Libitm says whose libitm.so.1 a program gets.
type Libitm int

const (
	// LibitmAuto gives ours to a program that needs libitm, or that may dlopen it.
	LibitmAuto Libitm = iota
	// LibitmOurs gives ours to any program, for the sake of its children.
	LibitmOurs
	// LibitmGCC leaves the loader to find what it would without tmrun.
	LibitmGCC
)

// LibitmNames returns the values of --libitm, in the order of the constants.
func LibitmNames() []string { return []string{"auto", "powertm", "gcc"} }

// ParseLibitm reads a value of --libitm.
func ParseLibitm(name string) (Libitm, error) {
	i := slices.Index(LibitmNames(), strings.ToLower(strings.TrimSpace(name)))
	if i < 0 {
		return 0, errors.New("use one of " + strings.Join(LibitmNames(), ", "))
	}
	return Libitm(i), nil
}

// substituteLibitm makes the loader find our library first.
//
// LD_LIBRARY_PATH suits child processes: the loader passes over a library of
// another architecture in silence, and loads nothing that is not needed. Only
// an RPATH comes before it, and only LD_PRELOAD before that.
func (j *Job) substituteLibitm(choice Libitm) error {
	if choice == LibitmGCC {
		return nil
	}
	arch, use := libitm.Arch(j.Arch), j.Uses(libitm.Shared, j.sysroot, j.Env)
	required := use.Needed || choice == LibitmOurs
	if j.Loader == "" && hasGCCLibitmInside(j.Path) {
		j.note("GCC's libitm is linked in statically; for ours, link with -L and the directory that `tmrun libitm -o DIR` writes")
	}
	if !required && !j.Imports("dlopen") {
		return nil
	}

	dir, err := libitm.Cached(arch)
	switch {
	case err == nil:
	case !required:
		return nil // most programs that use dlopen have no transactions
	case !arch.Supported() && choice == LibitmAuto:
		j.note("running on GCC's libitm, since " + err.Error())
		return nil
	default:
		problem, details, _ := strings.Cut(err.Error(), "\n")
		return errors.New(strings.TrimSpace(problem + " (--libitm gcc keeps GCC's library)\n" + details))
	}
	j.prependEnv("LD_LIBRARY_PATH", dir)
	if use.Pinned {
		j.prependEnv("LD_PRELOAD", filepath.Join(dir, libitm.Preload))
	}
	return nil
}

func (j *Job) note(text string) {
	fmt.Fprintf(os.Stderr, "tmrun: %s: %s\n", program.Quote(j.Name), text)
}

// prependEnv adds to a list. It leaves no empty item, which would mean the current directory.
func (j *Job) prependEnv(key, item string) {
	for _, entry := range j.Env {
		if rest, ok := strings.CutPrefix(entry, key+"="); ok && rest != "" {
			item += ":" + rest
			break
		}
	}
	j.setenv(key, item)
}

// hasGCCLibitmInside reports whether a static program holds GCC's library.
func hasGCCLibitmInside(path string) bool {
	file, err := elf.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	if file.Section(".go.buildinfo") != nil {
		return false // spares reading a large symbol table
	}
	symbols, _ := file.Symbols() // a stripped program tells us nothing
	return slices.ContainsFunc(symbols, func(s elf.Symbol) bool { return s.Name == "GTM_begin_transaction" })
}
