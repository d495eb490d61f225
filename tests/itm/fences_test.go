package itm_test

import (
	"bytes"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/powertm/powertm/internal/run/libitm"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/runtime/itm"
)

var takeOutFences = flag.Bool("fences", false, "take out each of the library's fences in turn, which takes minutes")

// excuse starts a comment's reason why no test fails without a fence.
const excuse = "Untested:"

var (
	fencePattern = regexp.MustCompile(`memory_order_(acquire|release|acq_rel|seq_cst)|fence_beside_rmw\(\)`)
	commentLine  = regexp.MustCompile(`^\s*(/\*|\*[ /]|\*$)`)
	barrier      = regexp.MustCompile(`(?m)^\s+(sync|hwsync|lwsync|isync|eieio)\b`)
)

// A fence is an ordering stronger than relaxed, or a barrier, in the library's source.
type fence struct {
	file             string
	line, start, end int
	excused          bool // by the comment just above it
}

func (f fence) String() string { return fmt.Sprintf("%s:%d", f.file, f.line) }

// sourceWithout returns a copy of the library's source that lacks some fences, which are in order.
func sourceWithout(t *testing.T, fences ...fence) fstest.MapFS {
	t.Helper()
	entries, err := fs.ReadDir(itm.Source(), ".")
	if err != nil {
		t.Fatal(err)
	}
	files := fstest.MapFS{}
	for _, entry := range entries {
		text, err := fs.ReadFile(itm.Source(), entry.Name())
		if err != nil {
			t.Fatal(err)
		}
		files[entry.Name()] = &fstest.MapFile{Data: text}
	}
	for _, f := range slices.Backward(fences) {
		file, nothing := files[f.file], "memory_order_relaxed"
		if file.Data[f.end-1] == ')' {
			nothing = "(void)0"
		}
		file.Data = slices.Replace(file.Data, f.start, f.end, []byte(nothing)...)
	}
	return files
}

func findFences(t *testing.T) (fences []fence) {
	t.Helper()
	files := sourceWithout(t)
	names, _ := fs.Glob(files, "*.[ch]")
	for _, name := range names {
		if name == "arch.h" {
			continue // it defines fence_beside_rmw, whose uses count
		}
		text := files[name].Data
		for _, at := range fencePattern.FindAllIndex(text, -1) {
			lines := strings.Split(string(text[:at[0]]), "\n")
			f := fence{file: name, line: len(lines), start: at[0], end: at[1]}
			for i := len(lines) - 2; i >= 0 && commentLine.MatchString(lines[i]); i-- {
				f.excused = f.excused || strings.Contains(lines[i], excuse)
			}
			fences = append(fences, f)
		}
	}
	return fences
}

// A plain access to an atomic variable is a fence that findFences cannot find. So with
// all that it finds taken out, only a file whose heading excuses it may have a barrier left.
func TestFencesAreSpelledOut(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	files, dir := sourceWithout(t, findFences(t)...), t.TempDir()
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	var excusedBarriers int
	for name, file := range files {
		if path.Ext(name) != ".c" || name == "libitm.c" {
			continue
		}
		// Unoptimized, GCC would treat each ordering that it has yet to fold as seq_cst.
		code := succeed(t, testenv.Run(t, weak.compiler(t, "gcc"), "-O1", "-mhtm", "-S", "-o-", filepath.Join(dir, name)))
		heading, _, _ := bytes.Cut(file.Data, []byte("*/"))
		if found := len(barrier.FindAllString(code, -1)); bytes.Contains(heading, []byte(excuse)) {
			excusedBarriers += found
		} else if found > 0 {
			t.Errorf("%s has %d barriers that its source does not show: name the order of each atomic access", name, found)
		}
	}
	if excusedBarriers == 0 {
		t.Error("read no barriers from the assembly")
	}
}

// With -fences, each fence must be either needed by one of the races or excused, and not both.
func TestEachFenceIsNeeded(t *testing.T) {
	fences := findFences(t)
	if !slices.ContainsFunc(fences, func(f fence) bool { return f.excused }) ||
		!slices.ContainsFunc(fences, func(f fence) bool { return !f.excused }) {
		t.Fatalf("misread the source: %v", fences)
	}
	if !*takeOutFences {
		return
	}
	for _, f := range fences {
		t.Run(f.String(), func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			if err := libitm.BuildFrom(sourceWithout(t, f), dir, weak.arch); err != nil {
				t.Fatal(err)
			}
			switch failure := firstFailure(t, dir); {
			case failure == "" && f.excused:
				t.Log("untested, as its comment says")
			case failure == "":
				t.Errorf("no race fails without it: add one, or say why none can in a comment with %q", excuse)
			case f.excused:
				t.Error("its comment calls it untested, but it is needed by", failure)
			default:
				t.Log("needed by", failure)
			}
		})
	}
}

// firstFailure makes the runs of TestOrdering on the library in dir, and describes the first to fail.
func firstFailure(t *testing.T, dir string) string {
	t.Helper()
	for _, r := range races {
		for seed := range r.seeds * soak() {
			result := r.run(t, seed+1, []string{"LD_LIBRARY_PATH=" + dir}, "--libitm", "gcc")
			if !strings.HasPrefix(result.Stdout, r.name) {
				t.Fatal("the race did not start: ", result)
			}
			if result.ExitCode != 0 {
				return fmt.Sprintf("%v, seed %d:\n%s", r, seed+1, strings.TrimSpace(result.Stderr))
			}
		}
	}
	return ""
}
