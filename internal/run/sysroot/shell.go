package sysroot

import (
	"io"
	"io/fs"
	"regexp"
	"slices"
	"strings"
)

// shellPackages are those that every Debian system has, and so no package depends
// on. A script needs the sysroot's own, since the host's cannot see its files. They
// are left out otherwise, because a project's build runs far faster on the host's.
var shellPackages = []string{"bash", "coreutils", "dash", "findutils", "grep", "sed"}

var shellLine = regexp.MustCompile(`^#! ?(/usr)?/bin/(env +)?(ba|da)?sh\b`)

func (t *tree) hasShell() bool {
	wanted := readList(t.state("wanted"))
	return !slices.ContainsFunc(shellPackages, func(name string) bool {
		return !slices.ContainsFunc(wanted, func(request string) bool { return packageName(request) == name })
	})
}

// shellScript returns a program of the tree's that is a shell script, or "".
func (t *tree) shellScript() string {
	programs, _ := fs.Glob(t.root.FS(), "usr/*bin/*") // the pattern is sound
	for _, name := range programs {
		file, err := t.root.Open(name)
		if err != nil {
			continue
		}
		head, _ := io.ReadAll(io.LimitReader(file, 64)) // a directory has none
		file.Close()
		// The NAME-config of a library only prints flags for the compiler.
		if shellLine.Match(head) && !strings.HasSuffix(name, "config") {
			return "/" + name
		}
	}
	return ""
}
