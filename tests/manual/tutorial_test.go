package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

var (
	fenced = regexp.MustCompile("(?s)```(\\w+)\n(.*?)```")
	// What differs from one compiler, or one run of explore, to the next.
	incidental = regexp.MustCompile(`tmrun: after .*|0x[0-9a-f]{6,}|--seed \d+ --schedule \S+|run \d+ of|with [\d,]+ emulated commits and [\d,]+|in \d+ of them|Shrunk from .*`)
)

// A reader follows a page, in a directory of its own.
type reader struct {
	t        *testing.T
	dir, bin string
	printed  string // by the last command
}

func (r *reader) shell(dir, script, input string) testenv.Result {
	cmd := exec.Command("bash", "-ec", "exec 2>&1\n"+script)
	cmd.Dir, cmd.Stdin = dir, strings.NewReader(input)
	cmd.Env = append(os.Environ(), "GOBIN="+r.bin, "PATH="+r.bin+":"+os.Getenv("PATH"), "CGO_ENABLED=0")
	return testenv.RunCmd(r.t, cmd)
}

// converse runs each command of a transcript, which must print the lines that follow it. "..." stands for any lines.
func (r *reader) converse(transcript string) {
	for _, exchange := range strings.Split("\n"+transcript, "\n$ ")[1:] {
		command, shown, _ := strings.Cut(exchange, "\n")
		if pasted := regexp.MustCompile(`tmgdb --seed .*`).FindString(r.printed); strings.HasPrefix(command, "tmgdb --seed") {
			command = pasted
		}
		var input, pattern string
		for line := range strings.Lines(shown) {
			if typed, isInput := strings.CutPrefix(line, "(tmgdb) "); isInput {
				input, pattern = input+typed, pattern+`\(tmgdb\)\s*`
			} else if line == "...\n" {
				pattern += `.*?`
			} else {
				for word := range strings.FieldsSeq(incidental.ReplaceAllString(line, "")) {
					pattern += regexp.QuoteMeta(word) + `\s*`
				}
			}
		}
		r.printed = r.shell(r.dir, command, input).Stdout
		if !regexp.MustCompile(`(?s)^\s*` + pattern + `$`).MatchString(incidental.ReplaceAllString(r.printed, "")) {
			r.t.Fatalf("%s\nprints\n%s\nand the page shows\n%s", command, r.printed, shown)
		}
	}
}

// patch applies a diff, with context and additions only, to a file.
func (r *reader) patch(path, diff string) {
	before := regexp.MustCompile(`(?m)^\+.*\n|^ `).ReplaceAllString(diff, "")
	after := regexp.MustCompile(`(?m)^[+ ]`).ReplaceAllString(diff, "")
	text, err := os.ReadFile(path)
	if err != nil || !strings.Contains(string(text), before) {
		r.t.Fatalf("the diff does not apply (%v):\n%s", err, diff)
	}
	must(r.t, os.WriteFile(path, []byte(strings.Replace(string(text), before, after, 1)), 0o600))
}

func TestTutorial(t *testing.T) {
	testenv.Slow(t)
	testenv.Tool(t, testenv.CrossPrefix+"gcc", "gcc-powerpc64le-linux-gnu")
	page, err := os.ReadFile("../../docs/guides/tutorial.md")
	must(t, err)
	r := &reader{t: t, dir: t.TempDir(), bin: t.TempDir()}
	source, transcripts := filepath.Join(r.dir, "counter.c"), 0
	for _, block := range fenced.FindAllStringSubmatch(string(page), -1) {
		switch text := block[2]; block[1] {
		case "sh": // scripts/test has installed the packages, which needs root
			if result := r.shell("../..", strings.Replace(text, "sudo apt-get install", "dpkg-query --show", 1), ""); result.ExitCode != 0 {
				t.Fatal(result)
			}
		case "c":
			must(t, os.WriteFile(source, []byte(text), 0o600))
		case "diff":
			r.patch(source, text)
		default:
			r.converse(text)
			transcripts++
		}
	}
	if transcripts < 5 || !strings.Contains(r.printed, "runs passed") {
		t.Errorf("after %d transcripts, the tutorial ends with\n%s", transcripts, r.printed)
	}
}

func TestREADMEsFinding(t *testing.T) {
	testenv.Slow(t)
	testenv.Tool(t, testenv.CrossPrefix+"gcc", "gcc-powerpc64le-linux-gnu")
	page, err := os.ReadFile("../../README.md")
	must(t, err)
	examples, err := filepath.Abs("../../examples")
	must(t, err)
	r := &reader{t: t, dir: t.TempDir(), bin: filepath.Dir(testenv.Command(t, "tmrun"))}
	must(t, os.Symlink(examples, filepath.Join(r.dir, "examples")))
	r.converse(regexp.MustCompile("(?s)```console\n(.*?)```").FindStringSubmatch(string(page))[1])
}
