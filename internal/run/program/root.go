package program

import (
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/sysroots"
)

// Load is [Resolve] for a file that a program has tried to exec, with all of its argv.
func Load(path string, argv []string, opts Options) (*Program, error) {
	p, err := load(opts.translate(path), argv, opts, 0)
	if err == nil {
		p.Name = path
	}
	return p, err
}

// translate returns the host's path for the file that name means.
func (o Options) translate(name string) string {
	name = followInside(o.Sysroot, name)
	if inside, found := sysroots.Named(o.Sysroot, name); found && o.Root && isExecutable(inside) {
		return inside
	}
	return name
}

// locate returns the file that a command's name means.
func (o Options) locate(name string) (string, error) {
	if o.Root {
		if inside := inRoot(o.Sysroot, name); inside != "" {
			return inside, nil
		}
	}
	return locate(o.translate(name))
}

// inRoot returns root's own program for a command's name, or "".
func inRoot(root, name string) string {
	candidates := []string{name}
	if !strings.Contains(name, "/") {
		candidates = nil
		for _, dir := range filepath.SplitList(sysroots.SearchPath(root, os.Getenv("PATH"))) {
			candidates = append(candidates, filepath.Join(dir, name))
		}
	}
	for _, candidate := range candidates {
		if inside, found := sysroots.Named(root, candidate); found && isExecutable(inside) {
			return inside
		}
	}
	return ""
}

// InSysroot returns the path of a ppc64le program or a script that sysroot has for a
// command's name, or "".
func InSysroot(sysroot, name string) string {
	path := inRoot(sysroot, name)
	if p, err := load(path, []string{name}, Options{Sysroot: sysroot, Root: true}, 0); err != nil || p.Arch != GuestArch && p.Script == "" {
		return ""
	}
	return strings.TrimPrefix(path, sysroot)
}

func isExecutable(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && unix.Access(path, unix.X_OK) == nil
}
