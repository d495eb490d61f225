package libitm

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// A compiler is a command and its first arguments.
type compiler []string

// findCompiler returns the first of $CC and the usual names that builds for arch.
func findCompiler(arch Arch) (compiler, error) {
	if !arch.Supported() {
		_, err := ParseArch(string(arch))
		return nil, err
	}
	machine := targets[arch].machine
	for _, cc := range []compiler{strings.Fields(os.Getenv("CC")), {"gcc"}, {"cc"}, {machine + "-linux-gnu-gcc"}} {
		if len(cc) == 0 {
			continue
		}
		path, err := exec.LookPath(cc[0])
		if err == nil {
			cc[0], err = filepath.Abs(path) // it runs in another directory
		}
		if err == nil && strings.HasPrefix(cc.ask("-dumpmachine"), machine+"-") {
			return cc, nil
		}
	}
	packages := "gcc and libc6-dev"
	if string(arch) != runtime.GOARCH {
		debianArch := strings.Replace(string(arch), "64le", "64el", 1)
		packages = fmt.Sprintf("gcc-%s-linux-gnu and libc6-dev-%s-cross", strings.ReplaceAll(machine, "_", "-"), debianArch)
	}
	return nil, fmt.Errorf("building libitm needs a C compiler for %s; install the Debian packages %s, or set CC", arch, packages)
}

// ask returns what the compiler prints for a query, or "" if it fails.
func (cc compiler) ask(flag string) string {
	output, err := exec.Command(cc[0], slices.Concat(cc[1:], []string{flag})...).Output()
	if err != nil {
		return ""
	}
	return strings.TrimSpace(string(output))
}

func (cc compiler) archiver() string {
	if ar := cc.ask("-print-prog-name=ar"); ar != "" {
		return ar
	}
	return "ar"
}
