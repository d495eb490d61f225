package manual

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

var update = flag.Bool("update", false, "rewrite the man pages")

const manDir = "../../docs/man/man1"

// A help is what a command prints for --help, by its headings. The text under none is under "".
type help map[string][]string

var heading = regexp.MustCompile(`^(Usage|Examples|Available Commands|Flags|Global Flags):(.*)$`)

func helpOf(t *testing.T, words ...string) help {
	result := testenv.Run(t, slices.Concat([]string{testenv.Command(t, words[0])}, words[1:], []string{"--help"})...)
	h, section := help{}, ""
	for line := range strings.SplitSeq(result.Stdout+result.Stderr, "\n") {
		if match := heading.FindStringSubmatch(line); match != nil {
			section, line = strings.TrimPrefix(match[1], "Global "), match[2]
			if line == "" {
				continue
			}
		} else if line != "" && line[0] != ' ' {
			section = ""
		}
		if line != "" || section == "" {
			h[section] = append(h[section], line)
		}
	}
	if h["Usage"] == nil || h["Flags"] == nil {
		t.Fatalf("%v has no usage, or no flags: %v", words, result)
	}
	return h
}

// roff makes a line of text mean itself.
func roff(text string) string {
	text = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`).Replace(text)
	if strings.HasPrefix(text, ".") {
		text = `\&` + text
	}
	return text + "\n"
}

// entry matches the first line of a flag or a command in a list: its name, and the start of its meaning.
var entry = regexp.MustCompile(`^(?: {2}| {6})(\S+(?: \S+)*)(?:\s{2,}|\t|$)(.*)$`)

func list(lines []string) (text string) {
	for _, line := range lines {
		if match := entry.FindStringSubmatch(line); match != nil {
			text, line = text+".TP\n.B "+roff(match[1]), match[2]
		}
		if line = strings.TrimSpace(line); line != "" {
			text += roff(line)
		}
	}
	return text
}

func prose(lines []string) (text string) {
	for paragraph := range strings.SplitSeq(strings.TrimSpace(strings.Join(lines, "\n")), "\n\n") {
		if !strings.HasPrefix(paragraph, `Use "`) && paragraph != "" {
			text += ".PP\n" + block(strings.Split(strings.Trim(paragraph, "\n"), "\n"), strings.Contains(paragraph, "\n  "))
		}
	}
	return strings.TrimPrefix(text, ".PP\n")
}

func block(lines []string, verbatim bool) (text string) {
	for _, line := range lines {
		text += roff(line)
	}
	if verbatim {
		return ".nf\n" + text + ".fi\n"
	}
	return text
}

func (h help) page(name, summary string, related []string) string {
	text := `.\" Written from the command's help by: go test ./tests/manual -update` + "\n"
	text += fmt.Sprintf(".TH %s 1 \"\" powertm\n.nh\n.ad l\n.SH NAME\n%s", strings.ToUpper(name), roff(name+" - "+strings.ToLower(summary[:1])+summary[1:]))
	text += ".SH SYNOPSIS\n"
	for i, line := range h["Usage"] {
		text += strings.Repeat(".br\n", min(i, 1)) + roff(strings.TrimSpace(line))
	}
	text += ".SH DESCRIPTION\n" + prose(h[""])
	if commands := h["Available Commands"]; commands != nil {
		text += ".SH COMMANDS\n" + list(commands)
	}
	text += ".SH OPTIONS\n" + list(h["Flags"])
	if examples := h["Examples"]; examples != nil {
		text += ".SH EXAMPLES\n" + block(examples, true)
	}
	text += ".SH SEE ALSO\n"
	for _, other := range related {
		if other != name {
			text += ".BR " + strings.TrimSuffix(roff(other), "\n") + " (1),\n"
		}
	}
	return text + "and the manual in powertm's docs directory.\n"
}

// manPages returns every page, by the name of its file.
func manPages(t *testing.T) map[string]string {
	tmrun, tmvet := helpOf(t, "tmrun"), helpOf(t, "tmvet")
	programs := []string{"tmrun", "tmgdb", "tmvet"}
	pages, all := map[string]string{}, slices.Clone(programs)
	for _, line := range tmrun["Available Commands"] {
		if match := entry.FindStringSubmatch(line); match[1] != "help" && match[1] != "completion" {
			name := "tmrun-" + match[1]
			pages[name+".1"], all = helpOf(t, "tmrun", match[1]).page(name, match[2], programs[:2]), append(all, name)
		}
	}
	firstSentence := func(h help) string { return strings.Split(strings.Join(h[""], " "), ". ")[0] }
	tmgdb, vetSummary := helpOf(t, "tmgdb"), strings.TrimPrefix(tmvet[""][0], "tmvet: ")
	tmvet[""] = tmvet[""][1:]
	pages["tmrun.1"] = tmrun.page("tmrun", firstSentence(tmrun), all)
	pages["tmgdb.1"] = tmgdb.page("tmgdb", firstSentence(tmgdb), programs)
	pages["tmvet.1"] = tmvet.page("tmvet", vetSummary, programs)
	return pages
}

func TestManPagesAreCurrent(t *testing.T) {
	testenv.Slow(t)
	pages := manPages(t)
	if *update {
		must(t, os.RemoveAll(manDir))
		must(t, os.MkdirAll(manDir, 0o755))
		for name, text := range pages {
			must(t, os.WriteFile(filepath.Join(manDir, name), []byte(text), 0o644))
		}
	}
	files, err := os.ReadDir(manDir)
	must(t, err)
	if len(files) != len(pages) {
		t.Errorf("there are %d pages for %d commands; run this test with -update", len(files), len(pages))
	}
	groff := testenv.Tool(t, "groff", "groff-base")
	for name, want := range pages {
		path := filepath.Join(manDir, name)
		if got, _ := os.ReadFile(path); string(got) != want {
			t.Errorf("%s is out of date; run this test with -update", name)
		} else if result := testenv.Run(t, groff, "-man", "-Tutf8", "-ww", "-z", path); result.ExitCode != 0 || result.Stderr != "" {
			t.Errorf("%s: %v", name, result)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
