package tmrun_test

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// A cacheUser is a command line that builds something into a new cache.
type cacheUser struct {
	*testing.T
	argv        []string
	product     string // a pattern, below the cache
	cache, temp string
	goCache     string
}

// tmrun runs under umask 0, so that only its own care keeps the cache private.
func (u cacheUser) tmrun() testenv.Result {
	cmd := exec.Command("sh", append([]string{"-c", `umask 0; exec "$@"`, "sh", testenv.Command(u, "tmrun")}, u.argv...)...)
	cmd.Env = append(os.Environ(), "XDG_CACHE_HOME="+u.cache, "TMPDIR="+u.temp, "GOCACHE="+u.goCache, "CC=gcc -O0 -g0")
	return testenv.RunCmd(u, cmd)
}

func (u cacheUser) must(errs ...error) {
	u.Helper()
	if err := errors.Join(errs...); err != nil {
		u.Fatal(err)
	}
}

// run returns the path of what was built, having checked that all in the cache is private.
func (u cacheUser) run() (product string) {
	u.Helper()
	if result := u.tmrun(); result.ExitCode != 0 || result.Stderr != "" {
		u.Fatal(result)
	}
	u.must(filepath.Walk(u.cache+"/powertm", func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Type() != fs.ModeSymlink && info.Mode()&0o022 != 0 {
			u.Fatalf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
	products, _ := filepath.Glob(filepath.Join(u.cache, u.product))
	if len(products) != 1 {
		u.Fatalf("the cache has %q", products)
	}
	return products[0]
}

// keeps reports whether a run leaves the product's directory as it is, after a change.
func (u cacheUser) keeps(product string, change error) bool {
	u.Helper()
	mark := filepath.Join(filepath.Dir(product), "mark")
	u.must(change, os.WriteFile(mark, nil, 0o600))
	u.run()
	return os.Remove(mark) == nil
}

func TestOnlyOurOwnBuildsAreUsed(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	testenv.Tool(t, "gcc", "gcc")
	source := filepath.Join(t.TempDir(), "empty.go")
	if err := os.WriteFile(source, []byte("package main\nfunc main() {}\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	goCache := strings.TrimSpace(testenv.Run(t, "go", "env", "GOCACHE").Stdout)
	for name, u := range map[string]cacheUser{
		"libitm": {argv: []string{"--libitm", "powertm", "true"}, product: "powertm/libitm/*/libitm.so.1"},
		"Go":     {argv: []string{source}, product: "powertm/go/*/empty"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u.T, u.cache, u.temp, u.goCache = t, t.TempDir(), t.TempDir(), goCache
			product := u.run()
			if !u.keeps(product, nil) {
				t.Error("threw away a sound build")
			}
			if u.keeps(product, os.Chmod(product, 0o777)) {
				t.Error("used a build that anyone can write")
			}

			if os.Geteuid() != 0 {
				testenv.Missing(t, "giving a file away needs root")
			}
			const nobody = 65534
			if u.keeps(product, os.Chown(product, nobody, -1)) {
				t.Error("used another user's build")
			}
			u.must(os.Chown(u.cache, nobody, -1))
			const cause = `" belongs to user nobody`
			if result := u.tmrun(); result.ExitCode != 0 || !strings.Contains(result.Stderr, u.cache+cause) ||
				!strings.Contains(result.Stderr, `keeping builds in "`+u.temp) {
				t.Errorf("in another user's cache: %s", result)
			}
			u.must(os.Chown(u.temp, nobody, -1))
			if result := u.tmrun(); result.ExitCode != 125 || strings.Count(result.Stderr, cause) != 2 {
				t.Errorf("with no safe place: %s", result)
			}
		})
	}
}
