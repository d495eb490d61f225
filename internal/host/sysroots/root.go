package sysroots

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// Translate is [Walk] for a sysroot that comes before the host's files, where name
// is a path that a program uses. That may be the host's path for a file in root,
// whose links must stay inside it too. What a running Linux provides is never the
// sysroot's, although an image may have placeholders for it.
func Translate(root, name string, followLast bool) (string, bool) {
	if Holds(root, name) {
		return Walk(root, name[len(root):], followLast)
	}
	if top, _ := FirstName(name); root == "" || !path.IsAbs(name) || top == "dev" || top == "proc" || top == "sys" {
		return "", false
	}
	return Walk(root, name, followLast)
}

// Named is [Translate] for a program. It keeps the last name, by which a script may
// tell what to do, unless the host would follow that link to another file.
func Named(root, name string) (string, bool) {
	target, found := Translate(root, name, true)
	link, _ := Translate(root, name, false)
	first, firstErr := os.Stat(target)
	second, secondErr := os.Stat(link)
	if firstErr == nil && secondErr == nil && os.SameFile(first, second) {
		return link, true
	}
	return target, found
}

// SearchPath returns a value for PATH that has root's directories before the
// host's. They have the host's names, so that the host's shells find them too.
func SearchPath(root, hostPath string) string {
	var dirs []string
	usual := []string{"/usr/local/bin", "/usr/bin", "/bin", "/usr/local/sbin", "/usr/sbin", "/sbin"}
	// Debian keeps the likes of java and initdb here, for a package's scripts to link to.
	for _, pattern := range []string{"usr/lib/*/bin", "usr/lib/*/*/bin"} {
		private, _ := fs.Glob(os.DirFS(root), pattern) // the pattern is sound
		for _, dir := range private {
			usual = append(usual, "/"+dir)
		}
	}
	hosts := filepath.SplitList(hostPath)
	for _, dir := range slices.Concat(hosts, usual) {
		inside, found := Translate(root, dir, true)
		if info, err := os.Stat(inside); found && err == nil && info.IsDir() && !strings.Contains(inside, ":") && !slices.Contains(dirs, inside) {
			dirs = append(dirs, inside)
		}
	}
	hosts = slices.DeleteFunc(hosts, func(dir string) bool { return slices.Contains(dirs, dir) })
	return strings.Join(slices.Concat(dirs, hosts), ":")
}
