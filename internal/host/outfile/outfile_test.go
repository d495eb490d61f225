package outfile

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
)

func write(name, text string) error {
	file, err := Reserve(name)
	if err != nil {
		return err
	}
	return file.Write([]byte(text))
}

func wantContents(t *testing.T, name, want string) {
	t.Helper()
	if got, err := os.ReadFile(name); string(got) != want {
		t.Errorf("%s holds %q, %v; want %q", name, got, err, want)
	}
}

func TestReplacesThroughALink(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := errors.Join(write("file", "old"), os.Symlink("file", "link")); err != nil {
		t.Fatal(err)
	}
	file, err := Reserve("link")
	if err != nil {
		t.Fatal(err)
	}
	wantContents(t, "file", "old")
	if err := file.Write([]byte("new")); err != nil {
		t.Fatal(err)
	}
	wantContents(t, "file", "new")
	if entries, _ := os.ReadDir("."); len(entries) != 2 {
		t.Errorf("left %v", entries)
	}
}

func TestAppendsToADescriptor(t *testing.T) {
	log, err := os.Create(t.TempDir() + "/log")
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	_, err = log.WriteString("output, ")
	if err := errors.Join(err, write(fmt.Sprint("/dev/fd/", log.Fd()), "result")); err != nil {
		t.Fatal(err)
	}
	wantContents(t, log.Name(), "output, result")
}

func TestErrors(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := write("a.out", "\x7fELF"); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		".":         "is a directory",
		"new/":      "is a directory",
		"no/file":   `cannot write "no/file": no such file`,
		"a.out":     "refusing to overwrite",
		"/dev/full": "no space left",
	} {
		if err := write(name, "result"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
	wantContents(t, "a.out", "\x7fELF")
}
