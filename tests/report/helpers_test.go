package report

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

const example = "../../examples/false-sharing/counters.c"

// counts are what --stats and a JSON report have in common.
type counts struct {
	Hardware struct {
		Begins, Commits int
		Aborts          map[string]int
		RollbackOnly    struct {
			Begins, Commits int
			Aborts          map[string]int
		} `json:"rollback_only"`
		Suspensions     int
		SuspendedAborts int `json:"suspended_aborts"`
	}
	Software struct{ Commits, Aborts map[string]int }
}

type report struct {
	counts
	Complete  bool
	Events    int
	Fallbacks int
	Sites     []site
	Conflicts []struct {
		Cause, Sharing string
		Count          int
		Own, Other     struct {
			place
			Variable string
		}
	}
	Advice []string
}

type site struct {
	place
	Commits, Aborts     map[string]int
	Fallbacks, Suspends int
	Retries             int
	EmptyCommits        int `json:"empty_commits"`
	Culprits            map[string]int
}

type place struct {
	Function, File string
	Line           int
}

func (p place) String() string { return fmt.Sprintf("%s:%d", filepath.Base(p.File), p.Line) }

func (r report) site(t *testing.T, source string) site {
	t.Helper()
	i := slices.IndexFunc(r.Sites, func(s site) bool { return s.String() == source })
	if i < 0 {
		t.Fatalf("no site at %s in %v", source, r.Sites)
	}
	return r.Sites[i]
}

func total(counts map[string]int) (n int) {
	for _, count := range counts {
		n += count
	}
	return n
}

// tmrun runs tmrun, which must succeed.
func tmrun(t *testing.T, args ...string) testenv.Result {
	t.Helper()
	result := testenv.Tmrun(t, args...)
	if result.ExitCode != 0 {
		t.Fatalf("tmrun %q: %v", args, result)
	}
	return result
}

// record makes a seeded run, and returns its trace.
func record(t *testing.T, args ...string) (file string, result testenv.Result) {
	t.Helper()
	file = filepath.Join(t.TempDir(), "trace.pcapng")
	return file, tmrun(t, append([]string{"--seed", "1", "--trace", file}, args...)...)
}

func readBack(t *testing.T, file string) report {
	t.Helper()
	return decode[report](t, tmrun(t, "report", "--format", "json", file).Stdout)
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %.2000s", err, text)
	}
	return value
}

func readFile(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func writeFile(t *testing.T, name, contents string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(contents), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// lineOf returns the like of "sites.c:12" for the line that ends with text.
func lineOf(t *testing.T, source, text string) string {
	t.Helper()
	before, _, found := strings.Cut(readFile(t, source), text+"\n")
	if !found {
		t.Fatalf("%s has no line that ends with %q", source, text)
	}
	return place{File: source, Line: strings.Count(before, "\n") + 1}.String()
}

func wantAll(t *testing.T, got string, want ...string) {
	t.Helper()
	for _, text := range want {
		if !strings.Contains(got, text) {
			t.Errorf("no %q in:\n%.4000s", text, got)
		}
	}
}
