package program

import (
	"debug/elf"
	"path/filepath"
	"slices"
	"strings"
)

// A Use says how a program comes to load a shared library.
type Use struct {
	Needed bool // it names the library, or one of its libraries does
	Pinned bool // a copy lies on the RPATH or RUNPATH of one of them
}

// Uses follows p's libraries, as far as it can find them, in search of the one
// with the given name.
func (p *Program) Uses(name, sysroot string, env []string) Use {
	if p.Loader == "" {
		return Use{}
	}
	if p.Arch != GuestArch {
		sysroot = ""
	}
	own, others := librarySearch{sysroot: sysroot}, librarySearch{sysroot: sysroot}
	others.add(strings.FieldsFunc(lookupEnv(env, "LD_LIBRARY_PATH"), func(r rune) bool { return r == ':' || r == ';' }), p.Path)
	others.add(slices.Concat(defaultLibraryDirs, otherLibraryDirs), p.Path)

	seen := map[string]bool{}
	for queue := []*Program{p}; len(queue) > 0; queue = queue[1:] {
		own.add(queue[0].libraryPath, queue[0].Path)
		for _, needed := range queue[0].Needed {
			if seen[needed] {
				continue
			}
			seen[needed] = true
			if library := findFor(p.Arch, needed, sysroot, slices.Concat(own.dirs, others.dirs)); library != nil {
				queue = append(queue, library)
			}
		}
	}
	return Use{Needed: seen[name], Pinned: findFor(p.Arch, name, sysroot, own.dirs) != nil}
}

var otherLibraryDirs = []string{"/usr/local/lib", "/usr/local/lib64", "/lib/x86_64-linux-gnu", "/usr/lib/x86_64-linux-gnu"}

// Imports reports whether p itself takes the symbol from a shared library.
func (p *Program) Imports(symbol string) bool {
	if p.Loader == "" {
		return false
	}
	file, err := elf.Open(p.Path)
	if err != nil {
		return false
	}
	defer file.Close()
	imported, _ := file.ImportedSymbols() // it need not have section headers
	return slices.ContainsFunc(imported, func(s elf.ImportedSymbol) bool { return s.Name == symbol })
}

func findFor(arch, name, sysroot string, dirs []string) *Program {
	if strings.Contains(name, "/") {
		dirs = []string{""}
	}
	for _, dir := range dirs {
		for _, path := range inRoots(sysroot, filepath.Join(dir, name)) {
			if file, size, err := openRegular(path); err == nil {
				library, _, err := readObject(path, file, size)
				file.Close()
				if err == nil && library.Arch == arch {
					return library
				}
			}
		}
	}
	return nil
}
