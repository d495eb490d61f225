package projects

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/host/hostexec"
	"github.com/powertm/powertm/internal/run/program"
	"github.com/powertm/powertm/internal/testenv"
)

var (
	shellBlock = regexp.MustCompile("(?ms)^```sh\n(.*?)^```")
	// The steps that install software on the machine are left out.
	jobStep = regexp.MustCompile(`(?m)^- run: ((?:tmrun|\./).*)`)
)

// newProject copies testdata/project, and offers the cross compiler's libraries as
// ppc64el packages, so that no test needs the network.
func newProject(t *testing.T) *archive {
	for tool, debianPackage := range map[string]string{
		testenv.CrossPrefix + "gcc": "gcc-powerpc64le-linux-gnu", "make": "make",
		"autoreconf": "autoconf", "automake": "automake", "cmake": "cmake", "meson": "meson", "ninja": "ninja-build",
	} {
		testenv.Tool(t, tool, debianPackage)
	}
	a := newArchive(t)
	var libc []member
	for _, name := range []string{"lib64/ld64.so.2", "lib/libc.so.6"} {
		data, err := os.ReadFile(filepath.Join(program.DebianSysroot, name))
		if err != nil {
			t.Fatal(err)
		}
		libc = append(libc, member{name, string(data)})
	}
	a.publish("libc6", "1", "", libc...)
	a.publish("libstdc++6", "1", "libc6")

	module, err := filepath.Abs("../..")
	if err == nil {
		err = os.CopyFS(a.dir, os.DirFS("testdata/project"))
	}
	if err != nil {
		t.Fatal(err)
	}
	a.write("go.mod", "module count\ngo 1.26.0\n")
	a.write("go.work", fmt.Sprintf("go 1.26.0\nuse .\nuse %q\n", module))
	return a
}

func (a *archive) shell(script string) testenv.Result {
	cmd := a.command("bash", "-ec", script)
	cmd.Env = append(cmd.Env, "PATH="+filepath.Dir(testenv.Command(a.t, "tmrun"))+":"+os.Getenv("PATH"), "CGO_ENABLED=0", "GOFLAGS=")
	return testenv.RunCmd(a.t, cmd)
}

func TestThePagesCommands(t *testing.T) {
	if testing.Short() || !hostexec.Supported {
		t.Skip("it configures a project in three ways, on x86-64")
	}
	t.Parallel()
	page, err := os.ReadFile("../../docs/guides/existing-projects.md")
	if err != nil {
		t.Fatal(err)
	}
	a, scripts := newProject(t), []string{"autoreconf --install"}
	for _, pattern := range []*regexp.Regexp{shellBlock, jobStep} {
		matches := pattern.FindAllStringSubmatch(string(page), -1)
		if len(matches) < 5 {
			t.Fatalf("the page has only %d matches of %v", len(matches), pattern)
		}
		for _, match := range matches {
			scripts = append(scripts, match[1])
		}
	}
	for _, script := range scripts {
		if result := a.shell(script); result.ExitCode != 0 {
			t.Fatalf("%s\n%v", script, result)
		}
	}

	// One test is the program, and the other starts it twice, from a script in a script.
	var sum struct{ Hardware struct{ Commits int } }
	if result := a.shell("tmrun report --format json stats"); json.Unmarshal([]byte(result.Stdout), &sum) != nil || sum.Hardware.Commits != 3000 {
		t.Errorf("want 3000 commits from make check: %v", result)
	}
	// The advice is needed, and the sanitizers find bugs.
	const sanitize = testenv.CrossPrefix + "gcc -w -g -pthread -o buggy mutex.c -fsanitize=%s && tmrun ./buggy bug"
	for script, want := range map[string]string{
		"tmrun --require-commits 1 ./mutex":         "committed only 0",
		"tmrun --require-commits 1 --report ./lazy": "footprint-overflow 200",
		fmt.Sprintf(sanitize, "address"):            "AddressSanitizer: heap-buffer-overflow",
		fmt.Sprintf(sanitize, "leak"):               "LeakSanitizer: detected memory leaks",
		fmt.Sprintf(sanitize, "thread"):             "ThreadSanitizer: data race",
		fmt.Sprintf(sanitize, "undefined"):          "signed integer overflow",
	} {
		if result := a.shell(script); !strings.Contains(result.Stderr, want) {
			t.Errorf("%s: want %q: %v", script, want, result)
		}
	}
}
