// Package itm_test runs C and C++ programs on our libitm: natively, under the
// sanitizers, on emulated POWER processors, with and without weak memory, and on
// QEMU's arm64.
//
// POWERTM_SOAK=N multiplies the work of the stress and generated tests by N.
package itm_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/internal/run/libitm"
	"github.com/powertm/powertm/internal/testenv"
)

const headerDir = "../../runtime/itm/src"

// scratch holds what several tests share.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "itm-test"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	os.Unsetenv("ITM_DEFAULT_METHOD")
	m.Run()
}

func soak() int {
	n, _ := strconv.Atoi(os.Getenv("POWERTM_SOAK"))
	return max(n, 1)
}

var softwareMethods = []string{"ml_wt", "gl_wt", "serial", "serialirr", "serialirr_onwrite"}

// A platform is a way to build and run a program on our library.
type platform struct {
	name      string
	arch      libitm.Arch
	sanitized bool
	flags     []string // for tmrun
	methods   []string // "" is the default
	rounds    int      // of stress
}

var (
	native    = platform{name: "native", arch: "amd64", methods: append([]string{""}, softwareMethods...), rounds: 4000}
	sanitized = platform{name: "sanitized", arch: "amd64", sanitized: true, methods: native.methods, rounds: 2000}
	emulated  = platform{
		name: "emulated", arch: "ppc64le", flags: []string{"--engine", "emulate", "--seed", "1"},
		methods: append([]string{"htm"}, softwareMethods...), rounds: 1500,
	}
	injected = platform{
		name: "injected", arch: "ppc64le", flags: []string{"--seed", "2", "--inject", "any=0.4"},
		methods: []string{"htm"}, rounds: 1500,
	}
	weak = platform{
		name: "weak", arch: "ppc64le", flags: []string{"--seed", "3", "--memory", "power", "--rough"},
		methods: emulated.methods, rounds: 500,
	}
	noSuspend = platform{
		name: "nosuspend", arch: "ppc64le", flags: []string{"--seed", "4", "--cpu", "power9-nosuspend", "--rough"},
		methods: []string{"htm"}, rounds: 500,
	}
	arm64     = platform{name: "arm64", arch: "arm64", methods: native.methods, rounds: 1000}
	platforms = []platform{native, sanitized, emulated, injected, weak, noSuspend, arm64}
)

// forEach runs test for each method of each platform.
func forEach(t *testing.T, test func(t *testing.T, p platform, method string)) {
	for _, p := range platforms {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			for _, method := range p.methods {
				t.Run("method="+method, func(t *testing.T) { test(t, p, method) })
			}
		})
	}
}

func (p platform) compiler(t *testing.T, driver string) string {
	t.Helper()
	if p.arch == "ppc64le" {
		return testenv.Tool(t, testenv.CrossPrefix+driver, driver+"-powerpc64le-linux-gnu")
	}
	if p.arch == "arm64" {
		return testenv.Tool(t, "aarch64-linux-gnu-"+driver, driver+"-aarch64-linux-gnu")
	}
	if runtime.GOARCH != "amd64" {
		testenv.Missing(t, "this test needs an x86-64 machine")
	}
	return testenv.Tool(t, driver, driver)
}

type built struct {
	once sync.Once
	path string
}

var builds sync.Map

// buildOnce calls build with a new directory the first time that it sees key,
// and returns that directory.
func buildOnce(t *testing.T, key string, build func(dir string)) string {
	t.Helper()
	entry, _ := builds.LoadOrStore(key, new(built))
	b := entry.(*built)
	b.once.Do(func() {
		dir, err := os.MkdirTemp(scratch, "")
		if err != nil {
			t.Fatal(err)
		}
		build(dir)
		b.path = dir
	})
	if b.path == "" {
		t.Fatal("an earlier test failed to build ", key)
	}
	return b.path
}

// build compiles a file with -fgnu-tm. Unless flags say otherwise, it is linked
// with GCC's libitm, as any user's program is.
func (p platform) build(t *testing.T, source string, flags ...string) string {
	t.Helper()
	if !filepath.IsAbs(source) {
		source = filepath.Join("testdata", source)
	}
	driver := "gcc"
	if filepath.Ext(source) == ".cc" {
		driver = "g++"
	}
	command := slices.Concat([]string{
		p.compiler(t, driver), "-O2", "-g", "-Wall", "-Wextra", "-Werror", "-Wno-clobbered",
		"-fgnu-tm", "-pthread", "-I" + headerDir, source,
	}, flags)
	dir := buildOnce(t, strings.Join(command, " "), func(dir string) {
		succeed(t, testenv.Run(t, append(command, "-o", filepath.Join(dir, "program"))...))
	})
	return filepath.Join(dir, "program")
}

// run runs a program with extra environment variables.
func (p platform) run(t *testing.T, method string, env []string, argv ...string) testenv.Result {
	t.Helper()
	if method != "" {
		env = append(env, "ITM_DEFAULT_METHOD="+method)
	}
	if p.sanitized {
		return runWith(t, append(env, p.sanitizerEnv(t)...), argv...)
	}
	if p.arch == "arm64" {
		qemu := []string{testenv.Tool(t, "qemu-aarch64", "qemu-user"), "-L", "/usr/aarch64-linux-gnu", "-E", "LD_LIBRARY_PATH=" + p.install(t)}
		return runWith(t, env, append(qemu, argv...)...)
	}
	return runWith(t, env, slices.Concat([]string{testenv.Command(t, "tmrun")}, p.flags, argv)...)
}

// sanitizerEnv loads a sanitized build of the library. GCC cannot sanitize
// transactional code itself, but every shared access goes through the library.
func (p platform) sanitizerEnv(t *testing.T) []string {
	t.Helper()
	gcc := p.compiler(t, "gcc")
	dir := buildOnce(t, "sanitized", func(dir string) {
		// This build also holds the source to a stricter standard than users' builds do.
		err := libitm.Build(dir, p.arch, "-O1", "-Wall", "-Wextra", "-Werror",
			"-fsanitize=address,undefined", "-fno-sanitize-recover=all")
		if err != nil {
			t.Fatal(err)
		}
	})
	asan := strings.TrimSpace(succeed(t, testenv.Run(t, gcc, "-print-file-name=libasan.so")))
	// The exceptions test replaces operator new, so the pairs that ASan sees do not match.
	return []string{"LD_LIBRARY_PATH=" + dir, "LD_PRELOAD=" + asan, "ASAN_OPTIONS=alloc_dealloc_mismatch=0"}
}

func runWith(t *testing.T, env []string, argv ...string) testenv.Result {
	t.Helper()
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Env = append(os.Environ(), env...)
	return testenv.RunCmd(t, cmd)
}

// succeed returns the output of a program that ended well and complained of nothing.
func succeed(t *testing.T, result testenv.Result) string {
	t.Helper()
	if result.ExitCode != 0 || result.Stderr != "" {
		t.Fatal(result)
	}
	return result.Stdout
}

// passes checks that a program built on check.h ran at least one case, and all passed.
func passes(t *testing.T, result testenv.Result) {
	t.Helper()
	if !strings.HasSuffix(succeed(t, result), "\nok\n") {
		t.Fatal(result)
	}
}

// stats runs tmrun with --stats before its other arguments.
func stats(t *testing.T, env []string, args ...string) launch.Stats {
	t.Helper()
	file := filepath.Join(t.TempDir(), "stats.json")
	succeed(t, runWith(t, env, append([]string{testenv.Command(t, "tmrun"), "--stats", file}, args...)...))
	var s launch.Stats
	data, err := os.ReadFile(file)
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}
