// Package tmgdb_test drives tmgdb as its users do.
package tmgdb_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

const prompt = "(tmgdb) "

// debug returns the command line that debugs with the host's tmgdb.
func debug(t *testing.T, args ...string) []string {
	return append([]string{testenv.Command(t, "tmgdb"), "-q"}, args...)
}

// oneStream returns a command whose standard error goes to its standard output.
func oneStream(argv ...string) *exec.Cmd {
	return exec.Command("sh", append([]string{"-c", `exec "$@" 2>&1`, "sh"}, argv...)...)
}

// converse types commands at tmgdb, and returns what each printed, on either
// stream. The first answer is what came before the first prompt.
func converse(t *testing.T, argv []string, commands []string) []string {
	t.Helper()
	cmd := oneStream(argv...)
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	result := testenv.RunCmd(t, cmd)
	answers := strings.Split(result.Stdout, prompt)
	if result.ExitCode != 0 || len(answers) != len(commands)+2 || strings.Contains(result.Stdout, "nternal error") {
		t.Fatalf("tmgdb did not answer all %d commands and quit: %s", len(commands), result)
	}
	return answers
}

// check plays a transcript. After each "> command" come lines that its answer
// must hold, in that order, and after "!" lines that it must not. In them, "..."
// stands for any text, and any run of blanks for any other. Everywhere,
// {file.c:label} stands for the number of the line that ends with that comment.
func check(t *testing.T, argv []string, transcript string) {
	t.Helper()
	commands, expected := []string{}, [][]string{nil}
	for line := range strings.Lines(withLineNumbers(t, transcript)) {
		line = strings.TrimSpace(line)
		if command, ok := strings.CutPrefix(line, ">"); ok {
			commands, expected = append(commands, strings.TrimSpace(command)), append(expected, nil)
		} else if line != "" {
			expected[len(commands)] = append(expected[len(commands)], line)
		}
	}
	answers := converse(t, argv, commands)
	for i, want := range expected {
		if problem := compare(answers[i], want); problem != "" {
			var log strings.Builder
			for j := range i {
				fmt.Fprintf(&log, "%s%s%s\n", answers[j], prompt, commands[j])
			}
			t.Fatalf("the last answer %s:\n%s%s", problem, &log, answers[i])
		}
	}
}

func pattern(line string) *regexp.Regexp {
	quoted := regexp.QuoteMeta(strings.Join(strings.Fields(line), " "))
	return regexp.MustCompile(`^\s*` + strings.NewReplacer(`\.\.\.`, ".*", " ", `\s+`).Replace(quoted) + `\s*$`)
}

func compare(answer string, want []string) (problem string) {
	lines := strings.Split(answer, "\n")
	rest := lines
	for _, line := range want {
		if unwanted, ok := strings.CutPrefix(line, "!"); ok {
			if slices.ContainsFunc(lines, pattern(unwanted).MatchString) {
				return fmt.Sprintf("has %q", unwanted)
			}
			continue
		}
		i := slices.IndexFunc(rest, pattern(line).MatchString)
		if i < 0 {
			return fmt.Sprintf("lacks %q", line)
		}
		rest = rest[i+1:]
	}
	return ""
}

func expect(t *testing.T, output string, want ...string) {
	t.Helper()
	for i := range want {
		want[i] = withLineNumbers(t, want[i])
	}
	if problem := compare(output, want); problem != "" {
		t.Fatalf("the output %s:\n%s", problem, output)
	}
}

var labelled = regexp.MustCompile(`\{([\w/]+\.(?:c|cc|go)):([\w ]+)\}`)

func withLineNumbers(t *testing.T, text string) string {
	t.Helper()
	return labelled.ReplaceAllStringFunc(text, func(reference string) string {
		match := labelled.FindStringSubmatch(reference)
		source, err := os.ReadFile(filepath.Join("testdata", match[1]))
		if err != nil {
			t.Fatal(err)
		}
		i := slices.IndexFunc(strings.Split(string(source), "\n"), func(line string) bool {
			return strings.HasSuffix(line, "/* "+match[2]+" */") || strings.HasSuffix(line, "// "+match[2])
		})
		if i < 0 {
			t.Fatalf("no line is labelled %s", reference)
		}
		return fmt.Sprint(i + 1)
	})
}

// each runs a table of transcripts on one command line.
func each(t *testing.T, argv []string, transcripts map[string]string) {
	for name, transcript := range transcripts {
		t.Run(name, func(t *testing.T) { check(t, argv, transcript) })
	}
}

func hostCompiler(t *testing.T) string { return testenv.Tool(t, "gcc", "gcc") }

func crossCompiler(t *testing.T) string {
	return testenv.Tool(t, testenv.CrossPrefix+"gcc", "gcc-powerpc64le-linux-gnu")
}

// buildValues builds values.c as a position-independent program with a shared library.
func buildValues(t *testing.T, compiler string) string {
	library := testenv.Compile(t, compiler, "testdata/library.c", "-O0", "-shared", "-fPIC")
	return testenv.Compile(t, compiler, "testdata/values.c", "-O0", "-fPIE", "-pie", library)
}
