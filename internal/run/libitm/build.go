// Package libitm builds the C library of runtime/itm with the user's compiler,
// and keeps the result in a cache.
package libitm

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/powertm/powertm/runtime/itm"
)

// The files that a build makes.
const (
	Shared = "libitm.so.1"
	Static = "libitm.a"
	Header = "libitm.h"
	// Preload is another name for Shared. Loaded through LD_PRELOAD under this
	// name, the library removes itself from that list: see preload.c.
	Preload = "powertm-preload.so"

	linkName  = "libitm.so" // what -litm looks for
	sourceDir = "src"
)

// An Arch is a processor, as Go names it.
type Arch string

// targets are the processors that the library supports.
var targets = map[Arch]struct {
	machine string // the start of the compiler's -dumpmachine
	flags   []string
}{
	"amd64":   {machine: "x86_64"},
	"arm64":   {machine: "aarch64"},
	"ppc64le": {machine: "powerpc64le", flags: []string{"-mcpu=power8", "-mhtm"}},
}

// Supported reports whether the library can be built for a.
func (a Arch) Supported() bool {
	_, ok := targets[a]
	return ok
}

// ArchNames returns the names of the supported processors.
func ArchNames() (names []string) {
	for _, arch := range slices.Sorted(maps.Keys(targets)) {
		names = append(names, string(arch))
	}
	return names
}

// ParseArch accepts the names that Go, GCC and Debian use.
func ParseArch(name string) (Arch, error) {
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "amd64", "x86_64", "x86-64":
		return "amd64", nil
	case "arm64", "aarch64":
		return "arm64", nil
	case "ppc64le", "ppc64el", "powerpc64le":
		return "ppc64le", nil
	}
	return "", fmt.Errorf("libitm builds for these only: %s", strings.Join(ArchNames(), ", "))
}

var (
	compileFlags = []string{
		"-std=gnu11", "-O2", "-g", "-fPIC", "-pthread", "-fvisibility=hidden", "-fno-semantic-interposition",
		"-fexceptions",         // C++ exceptions pass through new and throw
		"-fno-stack-protector", // some compilers would put a canary in every barrier
		"-fcf-protection=none", // a restart does not unwind a shadow stack
	}
	linkFlags = []string{
		"-shared", "-pthread", "-Wl,-soname," + Shared, "-Wl,--version-script,libitm.map", "-Wl,-Bsymbolic-functions",
		"-Wl,-z,now",      // lazy binding would overflow a hardware transaction
		"-Wl,-z,nodelete", // threads keep a destructor in the library
	}
)

// Build writes the source and the libraries to dir, which must not hold them
// already. The compiler gets extraFlags after the usual ones.
func Build(dir string, arch Arch, extraFlags ...string) error {
	return BuildFrom(itm.Source(), dir, arch, extraFlags...)
}

// BuildFrom is like [Build], for an altered copy of the source.
func BuildFrom(files fs.FS, dir string, arch Arch, extraFlags ...string) error {
	cc, err := findCompiler(arch)
	if err != nil {
		return err
	}
	source := filepath.Join(dir, sourceDir)
	if err := os.CopyFS(source, files); err != nil {
		return err
	}
	checkpoint := "checkpoint_" + string(arch)
	objects := []string{"libitm.o", checkpoint + ".o"}
	for _, command := range [][]string{
		slices.Concat(cc, compileFlags, targets[arch].flags, extraFlags, []string{"-c", "libitm.c", checkpoint + ".S"}),
		slices.Concat(cc, linkFlags, extraFlags, []string{"-o", "../" + Shared}, objects),
		slices.Concat([]string{cc.archiver(), "rcs", "../" + Static}, objects),
	} {
		if err := run(source, command); err != nil {
			return err
		}
	}
	for _, object := range objects {
		if err := os.Remove(filepath.Join(source, object)); err != nil {
			return err
		}
	}
	return os.Symlink(Shared, filepath.Join(dir, Preload))
}

func run(dir string, command []string) error {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err == nil {
		return nil
	}
	const maxLines = 10
	lines := bytes.SplitAfterN(bytes.TrimSpace(output), []byte("\n"), maxLines+1)
	output = bytes.TrimSpace(bytes.Join(lines[:min(len(lines), maxLines)], nil))
	return fmt.Errorf("%s failed to build libitm (%w); it needs the C library's headers and binutils:\n%s", command[0], err, output)
}
