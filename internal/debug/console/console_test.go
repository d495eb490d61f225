package console

import (
	"flag"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/run/launch"
)

var update = flag.Bool("update", false, "rewrite the reference in docs/guides/tmgdb.md")

func TestReferenceIsCurrent(t *testing.T) {
	const path, mark = "../../../docs/guides/tmgdb.md", "<!-- Written by: go test ./internal/debug/console -update -->\n"
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	before, reference, _ := strings.Cut(string(page), mark)
	if *update {
		if err := os.WriteFile(path, []byte(before+mark+Reference()), 0o666); err != nil {
			t.Fatal(err)
		}
	} else if reference != Reference() {
		t.Error("docs/guides/tmgdb.md does not list the commands as they are; run this test with -update")
	}
}

func TestEveryCommandIsFoundAndHasHelp(t *testing.T) {
	var out strings.Builder
	c := New(&out, &out, &launch.Options{})
	for _, g := range table() {
		for _, want := range g.commands {
			for _, name := range append(want.otherNames(), want.name, strings.ToUpper(want.name)) {
				if got, args, err := lookup(name + " 1"); err != nil || got.name != want.name || args != "1" {
					t.Errorf("%q is not %q: %v", name, want.name, err)
				}
			}
			out.Reset()
			if err := c.Execute("help " + want.name); err != nil || !strings.Contains(out.String(), want.summary) {
				t.Errorf("help %s: %s", want.name, &out)
			}
		}
	}
}

func TestShortFormsAreThoseOfGDB(t *testing.T) {
	for line, want := range map[string]string{
		"i r pc": "info registers|pc", "i th": "info threads|", "i b": "info breakpoints|", "i lo": "info locals|", "disass /r": "disassemble|/r",
		"p/x 1": "print|/x 1", "p$pc": "print|$pc", "x/i $pc": "x|/i $pc", "b*0x10": "break|*0x10", "tb f": "tbreak|f", "wa x": "watch|x",
		"bt full": "backtrace|full", "bt check": "backtrace checkpoint|", "t a a bt": "thread apply|a bt", "t 2": "thread|2",
		"set var a=1": "set variable|a=1", "set a = 1": "set variable|a = 1", "set $r3=1": "set variable|$r3=1", "set c[0] = 1": "set variable|c[0] = 1",
		"set env A=1": "set environment|A=1", "set args a=1": "set args|a=1", "set p->x = 1": "set variable|p->x = 1", "set e -= 1": "set variable|e -= 1",
	} {
		if cmd, args, err := lookup(line); err != nil || cmd.name+"|"+args != want {
			t.Errorf("%q: got %v %q (%v), want %s", line, cmd, args, err, want)
		}
	}
}

// With no program, each command must do its work or say why it cannot.
func TestNoCommandBreaksWithoutAProgram(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, g := range table() {
		for _, cmd := range g.commands {
			for _, args := range []string{"", "0", "-1", "x y", "/", "*", ":", ",", "'", "if", "all", "$pc", "99999999999999999999"} {
				var out strings.Builder
				c := New(&out, &out, &launch.Options{})
				if cmd.name != "set environment" {
					_ = c.Execute(cmd.name + " " + args)
				}
				if c.Complete(cmd.name + " " + args); strings.Contains(out.String(), "nternal error") {
					t.Errorf("%s %s: %s", cmd.name, args, &out)
				}
			}
		}
	}
}

func TestSplitArguments(t *testing.T) {
	words, redirects, err := splitArguments(` a\ b 'c "d' "e\"\n" ''<in >>'out put' 2>&1 x2`)
	wantRedirects := map[int]redirect{0: {"in", os.O_RDONLY}, 1: {"out put", os.O_WRONLY | os.O_CREATE | os.O_APPEND}, 2: {}}
	if want := []string{"a b", `c "d`, `e"\n`, "", "x2"}; err != nil || !reflect.DeepEqual(words, want) || !reflect.DeepEqual(redirects, wantRedirects) {
		t.Errorf("got %q, %v, %v", words, redirects, err)
	}
	for _, bad := range []string{`"open`, "a >"} {
		if _, _, err := splitArguments(bad); err == nil {
			t.Errorf("%q should be refused", bad)
		}
	}
}
