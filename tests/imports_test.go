// Package tests holds checks on the tree as a whole. Its sub-packages test the
// commands end to end.
package tests

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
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
	layers := []string{
		"cmd", "internal/debug", "internal/run", "internal/observe",
		"internal/machine/kernel", "internal/machine/power", "internal/machine/memory",
		"internal/binary", "internal/host", "internal/wire",
	}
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

func TestTheMachineKnowsNoSymbols(t *testing.T) {
	for _, pkg := range imports(t, "amd64", "internal/machine/...") {
		if within(pkg, "internal/binary/symbols", "sigctx/crash", "trace") {
			t.Errorf("the machine depends on %s", pkg)
		}
	}
}

func TestFindingFilesNeedsNoEmulator(t *testing.T) {
	for _, user := range []string{"internal/run/program", "internal/debug/remote", "internal/debug/postmortem"} {
		for _, pkg := range imports(t, "amd64", user) {
			if within(pkg, "internal/machine/kernel/files") {
				t.Errorf("%s depends on %s", user, pkg)
			}
		}
	}
}

func TestEveryPartHasRoom(t *testing.T) {
	const maxFolders, maxFiles, screen = 8, 50, 40
	folders, err := os.ReadDir("../internal")
	if err != nil || len(folders) > maxFolders {
		t.Errorf("internal has %d folders, and may have %d: %v", len(folders), maxFolders, err)
	}
	files := map[string]int{}
	err = filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if slices.Contains([]string{".go", ".s", ".c", ".h", ".S"}, filepath.Ext(path)) && !strings.HasSuffix(path, "_test.go") && !strings.Contains(path, "testdata") {
			files[filepath.Dir(path)]++
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	manual, err := os.ReadFile("../docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	picture := strings.Split(string(manual), "```")[1]
	if lines := strings.Count(picture, "\n"); lines > screen {
		t.Errorf("the picture of the tree has %d lines, and may have %d", lines, screen)
	}
	for dir, n := range files {
		if n > maxFiles {
			t.Errorf("%s has %d source files, and may have %d", dir, n, maxFiles)
		}
		// Each top folder is in the picture, and each package of the wings that list theirs.
		parts := strings.Split(dir, "/")[1:]
		shown := 1
		if within(dir, "../internal/run", "../internal/observe", "../internal/machine") {
			shown = 3
		} else if within(dir, "../internal") {
			shown = 2
		}
		for _, name := range parts[:min(shown, len(parts))] {
			if !regexp.MustCompile(`(?m)(^ *|, )` + name + `\b`).MatchString(picture) {
				t.Errorf("docs/architecture.md does not show %s", dir)
			}
		}
	}
}
