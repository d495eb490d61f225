package testenv

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// Module is the import path of this module.
const Module = "github.com/powertm/powertm"

// goCommand builds for arch, or for the host if arch is empty. It ignores the
// GOARCH that a cross-compiled test inherits.
func goCommand(arch string, args ...string) *exec.Cmd {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "GOARCH="+arch, "CGO_ENABLED=0")
	return cmd
}

var commandPaths sync.Map

// Command returns the path of one of this module's commands, such as "tmrun",
// built for the host. The binary lives in Go's build cache, so all test
// packages share one build.
func Command(t testing.TB, name string) string {
	t.Helper()
	if path, ok := commandPaths.Load(name); ok {
		return path.(string)
	}
	// The first call may print a temporary path; the second prints the cached one.
	mustRun(t, goCommand("", "tool", "-n", name))
	path := strings.TrimSpace(mustRun(t, goCommand("", "tool", "-n", name)))
	commandPaths.Store(name, path)
	return path
}

// BuildGo builds a main package for arch, or for the host if arch is empty,
// and returns the path of the program.
func BuildGo(t testing.TB, arch, pkg string, flags ...string) string {
	t.Helper()
	return buildGo(t, arch, pkg, append([]string{"build"}, flags...))
}

// BuildGoTest is like BuildGo for the test binary of a package.
func BuildGoTest(t testing.TB, arch, pkg string, flags ...string) string {
	t.Helper()
	return buildGo(t, arch, pkg, append([]string{"test", "-c"}, flags...))
}

func buildGo(t testing.TB, arch, pkg string, args []string) string {
	t.Helper()
	program := programPath(t, pkg)
	mustRun(t, goCommand(arch, append(args, "-o", program, pkg)...))
	return program
}

// BuildC cross-compiles a C, C++ (.cc) or assembly file for POWER8 and returns
// the path of the program. It is linked dynamically unless flags say otherwise.
func BuildC(t testing.TB, source string, flags ...string) string {
	t.Helper()
	driver := "gcc"
	if filepath.Ext(source) == ".cc" {
		driver = "g++"
	}
	compiler := Tool(t, CrossPrefix+driver, driver+"-powerpc64le-linux-gnu")
	return Compile(t, compiler, source, append([]string{"-mcpu=power8", "-mhtm"}, flags...)...)
}

// Compile builds source with the given C compiler, with warnings as errors,
// and returns the path of the program.
func Compile(t testing.TB, compiler, source string, flags ...string) string {
	t.Helper()
	program := programPath(t, source)
	args := []string{"-O2", "-g", "-Wall", "-Wextra", "-Werror", "-pthread", "-o", program, source}
	mustRun(t, exec.Command(compiler, append(args, flags...)...))
	return program
}

func programPath(t testing.TB, source string) string {
	name := strings.TrimSuffix(filepath.Base(source), filepath.Ext(source))
	if name == "" {
		name = "program"
	}
	return filepath.Join(t.TempDir(), name)
}

// dependOnTheTree lists every directory of the module. The cache of "go test"
// sees that, but not what a compiler reads, and would repeat a stale result.
var dependOnTheTree = sync.OnceFunc(func() {
	_, file, _, _ := runtime.Caller(0)
	_ = filepath.WalkDir(filepath.Join(file, "../../.."), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	})
})

func mustRun(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	dependOnTheTree()
	result := RunCmd(t, cmd)
	if result.ExitCode != 0 {
		t.Fatalf("%s: %s", cmd, result)
	}
	return result.Stdout
}
