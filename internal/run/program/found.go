package program

import (
	"slices"
	"strings"
)

// Libraries returns the paths of the shared libraries that p is likely to be
// loaded with. It leaves out any that only the loader's cache knows.
func (p *Program) Libraries(sysroot string, env []string) (paths []string) {
	if p.Arch != GuestArch {
		sysroot = ""
	}
	var own, others librarySearch
	others.add(strings.FieldsFunc(lookupEnv(env, "LD_LIBRARY_PATH"), func(r rune) bool { return r == ':' || r == ';' }), p.Path)
	others.add(slices.Concat(defaultLibraryDirs, otherLibraryDirs), p.Path)
	for queue := []*Program{p}; len(queue) > 0; queue = queue[1:] {
		own.add(queue[0].libraryPath, queue[0].Path)
		for _, needed := range queue[0].Needed {
			library := findFor(p.Arch, needed, sysroot, slices.Concat(own.dirs, others.dirs))
			if library != nil && !slices.Contains(paths, library.Path) {
				paths, queue = append(paths, library.Path), append(queue, library)
			}
		}
	}
	return paths
}
