package cachedir

import (
	"os"
	"path/filepath"
	"testing"
)

func TestFor(t *testing.T) {
	cache, temp := t.TempDir(), t.TempDir()
	t.Setenv("XDG_CACHE_HOME", cache)
	t.Setenv("TMPDIR", temp)
	if dir, err := For("go", nil); dir != cache+"/powertm/go" {
		t.Errorf("got %q, %v", dir, err)
	}

	t.Setenv("XDG_CACHE_HOME", "/dev/null")
	dir, err := For("go", nil)
	if filepath.Dir(dir) != temp {
		t.Fatalf("without a cache, got %q, %v", dir, err)
	}
	if err := os.Chmod(dir, 0o777); err != nil {
		t.Fatal(err)
	}
	if dir, err := For("go", nil); err == nil {
		t.Errorf("trusted %s, which anyone can write", dir)
	}
}
