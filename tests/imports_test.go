// Package tests holds checks on the tree as a whole. Its sub-packages test the
// commands end to end.
package tests

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// imports lists all that the packages depend on, outside the standard library.
func imports(t *testing.T, arch string, pattern string) []string {
	cmd := exec.Command("go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{if .CgoFiles}} cgo{{end}}{{end}}", testenv.Module+"/"+pattern)
	cmd.Env = append(os.Environ(), "GOARCH="+arch, "CGO_ENABLED=1")
	result := testenv.RunCmd(t, cmd)
	if result.ExitCode != 0 {
		t.Fatal(result)
	}
	return strings.Fields(strings.ReplaceAll(result.Stdout, testenv.Module+"/", ""))
}

func within(pkg string, roots ...string) bool {
	return slices.ContainsFunc(roots, func(root string) bool { return pkg == root || strings.HasPrefix(pkg, root+"/") })
}

func TestImportsPointDown(t *testing.T) {
	layers := []string{"cmd", "internal/debug", "internal/run/launch", "internal/machine/kernel", "internal/machine/power", "internal/machine/memory"}
	for i, layer := range layers {
		for _, pkg := range imports(t, "amd64", layer+"/...") {
			if within(pkg, layers[:i]...) || pkg == "cgo" {
				t.Errorf("%s depends on %s", layer, pkg)
			}
		}
	}
}

func TestTransactionsAloneLinkLittle(t *testing.T) {
	for _, arch := range []string{"amd64", "ppc64le"} {
		for _, pkg := range imports(t, arch, "runtime/tm/...") {
			if !within(pkg, "runtime/tm", "htm", "asm", "internal/wire", "golang.org/x/sys") {
				t.Errorf("a program that only wants transactions links %s on %s", pkg, arch)
			}
		}
	}
}
