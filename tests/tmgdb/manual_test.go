package tmgdb_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestManualsTranscript(t *testing.T) { playTranscript(t, "docs/guides/tmgdb.md") }

func TestManualsWayBack(t *testing.T) {
	testenv.Slow(t)
	playTranscript(t, "docs/guides/reverse.md")
}

// playTranscript plays a page's as it stands. It must come out the same but for addresses and IDs.
func playTranscript(t *testing.T, path string) {
	page, err := os.ReadFile("../../" + path)
	must(t, err)
	match := regexp.MustCompile("(?s)```console\n\\$ (.*?)\n\\$ tmgdb (.*?)\n(.*?)```").FindStringSubmatch(string(page))
	if match == nil {
		t.Fatal("the manual has no transcript")
	}
	examples, err := filepath.Abs("../../examples")
	must(t, err)
	argv := append([]string{testenv.Command(t, "tmgdb")}, strings.Fields(match[2])...)
	crossCompiler(t)
	t.Chdir(t.TempDir())
	must(t, os.Symlink(examples, "examples"))
	if result := testenv.RunCmd(t, exec.Command("sh", "-c", match[1])); result.ExitCode != 0 {
		t.Fatal(result)
	}

	var commands []string
	for _, typed := range regexp.MustCompile(`(?m)^\(tmgdb\) (.*)$`).FindAllStringSubmatch(match[3], -1) {
		commands = append(commands, typed[1])
	}
	answers := converse(t, argv, commands)
	got := answers[0]
	for i, command := range commands {
		got += prompt + command + "\n" + answers[i+1]
	}
	plain := func(text string) string {
		return strings.Join(strings.Fields(regexp.MustCompile(`0x[0-9a-f]{6,}|\+\d+>|LWP \d+`).ReplaceAllString(text, "ADDRESS")), " ")
	}
	if plain(got) != plain(match[3]) {
		t.Errorf("the transcript in %s is now:\n%s", path, got)
	}
}

func TestManualsConflict(t *testing.T) {
	page, err := os.ReadFile("../../docs/guides/tmgdb.md")
	must(t, err)
	excerpt := regexp.MustCompile("(?s)```text\n(.+?)```").FindStringSubmatch(string(page))[1]
	check(t, debug(t, "--seed", "1", testenv.BuildC(t, "testdata/conflict.c")), "> catch abort\n> run\n"+excerpt)
}
