package released_test

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// A program may carry a libitm that a release built, and today's tools read that
// library's variables and probes. Each archive in testdata is a release's source:
//
//	git archive --format=tar.gz -o tests/released/testdata/libitm-RELEASE.tar.gz RELEASE:runtime/itm/src
func TestToolsReadOldLibraries(t *testing.T) {
	t.Parallel()
	archives, _ := filepath.Glob("testdata/libitm-*.tar.gz")
	if len(archives) == 0 {
		t.Fatal("testdata has no archive")
	}
	for _, archive := range archives {
		dir, gcc := t.TempDir(), testenv.Tool(t, "gcc", "gcc")
		for _, command := range [][]string{
			{"tar", "-xzf", archive, "-C", dir},
			{
				gcc, "-std=gnu11", "-O2", "-g", "-fPIC", "-pthread", "-fvisibility=hidden", "-fno-semantic-interposition",
				"-fexceptions", "-fno-stack-protector", "-fcf-protection=none", "-shared", "-Wl,-Bsymbolic-functions",
				"-Wl,-soname,libitm.so.1,--version-script," + dir + "/libitm.map",
				"-o", dir + "/libitm.so.1", dir + "/libitm.c", dir + "/checkpoint_amd64.S",
			},
		} {
			if result := testenv.Run(t, command...); result.ExitCode != 0 {
				t.Fatal(result)
			}
		}
		program := testenv.Compile(t, gcc, "testdata/restart.c", "-fgnu-tm", "-pthread", "-Wno-clobbered", "-Wl,-rpath,"+dir)
		t.Run("tmgdb", func(t *testing.T) { testDebugger(t, program, dir) })
		t.Run("top", func(t *testing.T) { testTop(t, program) })
	}
}

func wantAll(t *testing.T, output string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(output) {
			t.Errorf("want %s in:\n%s", pattern, output)
		}
	}
}

func testDebugger(t *testing.T, program, libraryDir string) {
	result := testenv.Run(t, testenv.Command(t, "tmgdb"), "--batch", "--libitm", "gcc", "--method", "ml_wt",
		"-ex", "catch abort", "-ex", "run", "-ex", "backtrace checkpoint", "-ex", "info sharedlibrary", "-ex", "delete", "-ex", "catch abort cancel", "-ex", "continue", program)
	wantAll(t, result.Stdout+result.Stderr, regexp.QuoteMeta(libraryDir),
		`restarts: reason \w+-\w+, method ml_wt, nesting 1, attempt 1`, `read +rate\n`, `written +balance: 100 -> 101`,
		`#0 .*pay \(\) at restart.c`, `is cancelled: reason cancel`)
}

func testTop(t *testing.T, program string) {
	if os.Geteuid() != 0 {
		testenv.Missing(t, "uprobes need root")
	}
	start := func(cmd *exec.Cmd, pipe func() (io.ReadCloser, error), firstLine string) (rest io.Reader) {
		output, err := pipe()
		if err == nil {
			err = cmd.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = cmd.Wait() })
		lines := bufio.NewReader(output)
		if line, _ := lines.ReadString('\n'); !strings.HasSuffix(line, firstLine) {
			t.Fatalf("%s said %q", cmd, line)
		}
		return lines
	}
	subject := exec.CommandContext(t.Context(), "env", "ITM_DEFAULT_METHOD=ml_wt", program, "wait")
	input, _ := subject.StdinPipe()
	start(subject, subject.StdoutPipe, "ready\n")

	var table strings.Builder
	top := exec.CommandContext(t.Context(), testenv.Command(t, "tmrun"), "top", "-p", strconv.Itoa(subject.Process.Pid))
	top.Stdout = &table
	messages := start(top, top.StderrPipe, " on powertm's libitm\n")
	input.Close()
	if rest, _ := io.ReadAll(messages); top.Wait() != nil {
		t.Fatalf("top failed: %s", rest)
	}
	// The columns are commits, their rate, and aborts.
	wantAll(t, table.String(), `(?m)^ *1 +\S+ +[1-9]\d* .* pay\b`, `(?m)^ *0 +\S+ +1 .* refuse\b`)
}
