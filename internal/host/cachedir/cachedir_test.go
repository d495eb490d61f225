package cachedir

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// places gives a test a new cache and a new directory for temporary files.
func places(t *testing.T) (cache, temp string) {
	defer syscall.Umask(syscall.Umask(0o022))
	root, err := os.MkdirTemp("/tmp", "cachedir") // where others can reach it
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(root) })
	cache, temp = root+"/home/cache", root+"/tmp"
	must(t, os.Chmod(root, 0o755), os.MkdirAll(cache, 0o755), os.Mkdir(temp, 0o755))
	t.Setenv("XDG_CACHE_HOME", cache)
	t.Setenv("TMPDIR", temp)
	return cache, temp
}

func TestUsableCaches(t *testing.T) {
	for name, prepare := range map[string]func(cache string) error{
		"empty":   func(string) error { return nil },
		"missing": os.Remove,
		"sticky":  func(cache string) error { return os.Chmod(cache, 0o777|os.ModeSticky) },
		"open, in a private home": func(cache string) error {
			return errors.Join(os.Chmod(cache, 0o775), os.Chmod(filepath.Dir(cache), 0o700))
		},
		"made under umask 0 by the first release": func(cache string) error {
			return os.MkdirAll(cache+"/powertm/go", 0o777)
		},
	} {
		t.Run(name, func(t *testing.T) {
			cache, _ := places(t)
			defer syscall.Umask(syscall.Umask(0))
			must(t, prepare(cache))
			if dir, err := For("go", nil); dir != cache+"/powertm/go" {
				t.Fatalf("got %q, %v", dir, err)
			}
			for _, dir := range []string{cache + "/powertm", cache + "/powertm/go"} {
				if info, err := os.Stat(dir); err != nil || info.Mode().Perm() != 0o700 {
					t.Errorf("%s: %v, %v", dir, info.Mode(), err)
				}
			}
		})
	}
}

func TestLinksAreResolved(t *testing.T) {
	cache, _ := places(t)
	must(t, os.Rename(cache, cache+"-real"), os.Symlink("../home/cache-real", cache))
	if dir, err := For("go", nil); dir != cache+"-real/powertm/go" {
		t.Errorf("got %q, %v", dir, err)
	}
}

func TestUnusableCaches(t *testing.T) {
	for want, prepare := range map[string]func(cache string) error{
		`/cache" (mode 0777)`: func(cache string) error { return os.Chmod(cache, 0o777) },
		`/home" (mode 0775)`:  func(cache string) error { return os.Chmod(filepath.Dir(cache), 0o775) },
		`/open" (mode 0757)`: func(cache string) error {
			return errors.Join(os.Mkdir(cache+"/open", 0o700), os.Chmod(cache+"/open", 0o757), os.Symlink("open/mine", cache+"/powertm"))
		},
		`/powertm" is not a directory`:      func(cache string) error { return os.WriteFile(cache+"/powertm", nil, 0o600) },
		"too many levels of symbolic links": func(cache string) error { return os.Symlink("powertm", cache+"/powertm") },
	} {
		t.Run("", func(t *testing.T) {
			cache, temp := places(t)
			must(t, prepare(cache))
			if dir, err := For("go", nil); filepath.Dir(dir) != temp {
				t.Errorf("%s: got %q, %v", want, dir, err)
			}
			if _, err := os.Stat(cache + "/powertm/go"); err == nil {
				t.Errorf("%s: made a directory there", want)
			}
			must(t, os.Chmod(temp, 0o777))
			if dir, err := For("go", nil); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), `/tmp" (mode 0777)`) {
				t.Errorf("want both causes, one of them %s; got %q, %v", want, dir, err)
			}
		})
	}
}

func TestSealedEntriesPass(t *testing.T) {
	entry := t.TempDir()
	defer syscall.Umask(syscall.Umask(0))
	must(t, os.Mkdir(entry+"/src", 0o755), os.WriteFile(entry+"/src/program", nil, 0o775), os.Symlink("src", entry+"/link"))
	if err := Check(entry); err == nil {
		t.Error("trusted a file that its group can write")
	}
	must(t, Seal(entry), Check(entry))
	if info, err := os.Stat(entry + "/src/program"); err != nil || info.Mode() != 0o755 {
		t.Errorf("got %v, %v", info, err)
	}
}
