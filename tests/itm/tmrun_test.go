package itm_test

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/powertm/powertm/internal/run/libitm"
	"github.com/powertm/powertm/internal/testenv"
)

const ours, gccs = "powertm libitm 0.90\n", "GNU libitm"

// install returns a directory that "tmrun libitm" has filled.
func (p platform) install(t *testing.T) string {
	t.Helper()
	p.compiler(t, "gcc")
	return buildOnce(t, "install "+string(p.arch), func(dir string) {
		succeed(t, testenv.Tmrun(t, "libitm", "-o", dir, "--arch", string(p.arch)))
	})
}

func wantPrefix(t *testing.T, what string, result testenv.Result, prefix string) {
	t.Helper()
	if !strings.HasPrefix(succeed(t, result), prefix) {
		t.Errorf("%s: want %q, got %s", what, prefix, result)
	}
}

func TestWhichLibraryIsLoaded(t *testing.T) {
	t.Parallel()
	for _, p := range []platform{native, emulated} {
		t.Run(p.name, func(t *testing.T) {
			which := p.build(t, "which.c")
			wantPrefix(t, "by default", p.run(t, "", nil, which), ours)
			wantPrefix(t, "--libitm gcc", p.run(t, "", nil, "--libitm", "gcc", which), gccs)

			plugin := p.build(t, "plugin.c", "-shared", "-fPIC")
			wantPrefix(t, "through a library", p.run(t, "", nil, p.build(t, "indirect.c", "-DLINKED", plugin)), ours)
			wantPrefix(t, "through dlopen", p.run(t, "", nil, p.build(t, "indirect.c"), plugin), ours)
		})
	}
	which := native.build(t, "which.c")
	wantPrefix(t, "without tmrun", testenv.Run(t, which), gccs)
	wantPrefix(t, "in a child", testenv.Tmrun(t, "--libitm", "powertm", "env", which), ours)
}

// gccLibraryDir returns a directory that holds only a link to GCC's library.
func (p platform) gccLibraryDir(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	path := succeed(t, testenv.Run(t, p.compiler(t, "gcc"), "-print-file-name="+libitm.Shared))
	if err := os.Symlink(strings.TrimSpace(path), filepath.Join(dir, libitm.Shared)); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestUsersLibraryPathIsKept(t *testing.T) {
	t.Parallel()
	dir := native.gccLibraryDir(t)
	result := native.run(t, "", []string{"LD_LIBRARY_PATH=" + dir}, native.build(t, "which.c"))
	wantPrefix(t, "LD_LIBRARY_PATH", result, ours)
	if !strings.Contains(result.Stdout, ":"+dir+"\n") {
		t.Errorf("%s is lost: %s", dir, result)
	}
}

func TestRPATHDoesNotWin(t *testing.T) {
	t.Parallel()
	for _, p := range []platform{native, emulated} {
		pinned := p.build(t, "which.c", "-Wl,--disable-new-dtags,-rpath,"+p.gccLibraryDir(t))
		wantPrefix(t, "--libitm gcc", p.run(t, "", nil, "--libitm", "gcc", pinned), gccs)
		// The child is an x86 program, whose loader would complain of a POWER library.
		result := p.run(t, "", []string{"LD_PRELOAD=libm.so.6"}, pinned, native.build(t, "which.c"))
		wantPrefix(t, p.name, result, ours)
		if strings.Count(result.Stdout, "preload=libm.so.6\n") != 2 {
			t.Errorf("%s: want the user's LD_PRELOAD in parent and child, got %s", p.name, result)
		}
	}
}

func TestLinkingItYourself(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for _, p := range []platform{native, emulated} {
		dir := p.install(t)
		if _, err := os.Stat(filepath.Join(dir, libitm.Header)); err != nil {
			t.Error(err)
		}
		shared := p.build(t, "which.c", "-L"+dir, "-Wl,-rpath,"+dir)
		wantPrefix(t, "shared", p.run(t, "", nil, "--libitm", "gcc", shared), ours)
		passes(t, p.run(t, "", nil, p.build(t, "language.c", "-static", "-L"+dir)))
	}
	passes(t, native.run(t, "ml_wt", nil, native.build(t, "exceptions.cc", "-static", "-L"+native.install(t))))
}

func TestStaticProgramGetsANote(t *testing.T) {
	t.Parallel()
	result := testenv.Tmrun(t, native.build(t, "which.c", "-static"))
	if !strings.HasPrefix(result.Stdout, gccs) || !strings.Contains(result.Stderr, "linked in statically") {
		t.Error(result)
	}
}

func TestCache(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	tmrun, which, dir := testenv.Command(t, "tmrun"), native.build(t, "which.c"), t.TempDir()
	cache, log, cc := filepath.Join(dir, "cache"), filepath.Join(dir, "log"), filepath.Join(dir, "cc")
	script := "#!/bin/sh\necho \"$*\" >>\"$LOG\"\nexec gcc \"$@\" -O0\n"
	if err := os.WriteFile(cc, []byte(script), 0o777); err != nil {
		t.Fatal(err)
	}
	env := []string{"XDG_CACHE_HOME=" + cache, "LOG=" + log, "CC=" + cc}
	noCompiler := []string{"XDG_CACHE_HOME=" + cache, "PATH=" + t.TempDir(), "CC="}
	wantBuilds := func(want int) {
		t.Helper()
		if calls, _ := os.ReadFile(log); strings.Count(string(calls), "libitm.c") != want {
			t.Errorf("want %d builds, got:\n%s", want, calls)
		}
	}

	result := runWith(t, noCompiler, tmrun, which)
	if result.ExitCode != 125 || !strings.Contains(result.Stderr, "install the Debian packages gcc and libc6-dev") ||
		!strings.Contains(result.Stderr, "--libitm gcc") || strings.Count(result.Stderr, "\n") != 1 {
		t.Errorf("with no compiler: %s", result)
	}
	result = runWith(t, noCompiler, tmrun, "libitm", "-o", dir, "--arch", "ppc64el")
	if result.ExitCode != 125 || !strings.Contains(result.Stderr, "gcc-powerpc64le-linux-gnu and libc6-dev-ppc64el-cross") {
		t.Errorf("with no cross compiler: %s", result)
	}

	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			t.Run("at once", func(t *testing.T) { wantPrefix(t, "cold", runWith(t, env, tmrun, which), ours) })
		})
	}
	wg.Wait()
	wantBuilds(1)
	wantPrefix(t, "warm, with no compiler", runWith(t, noCompiler, tmrun, which), ours)

	libraries, _ := filepath.Glob(filepath.Join(cache, "powertm/libitm/*", libitm.Shared))
	if len(libraries) != 1 || os.Truncate(libraries[0], 5000) != nil {
		t.Fatalf("cannot damage %v", libraries)
	}
	wantPrefix(t, "damaged", runWith(t, env, tmrun, which), ours)
	wantBuilds(2)
}

func TestBadArguments(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"tmrun libitm -o DIR":   {"libitm"},
		"amd64, arm64, ppc64le": {"libitm", "-o", t.TempDir(), "--arch", "vax"},
		"not a directory":       {"libitm", "-o", "/dev/null/itm"},
		"auto, powertm, gcc":    {"--libitm", "llvm", "true"},
	} {
		if result := testenv.Tmrun(t, args...); result.ExitCode != 125 || !strings.Contains(result.Stderr, want) {
			t.Errorf("%q: want %q, got %s", args, want, result)
		}
	}
}
