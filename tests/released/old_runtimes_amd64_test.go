package released_test

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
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
	testenv.Slow(t)
	t.Parallel()
	gcc := testenv.Tool(t, "gcc", "gcc")
	for _, dir := range unpack(t, "testdata/libitm-*.tar.gz") {
		succeed(t, exec.Command(gcc, "-std=gnu11", "-O2", "-g", "-fPIC", "-pthread", "-fvisibility=hidden", "-fno-semantic-interposition",
			"-fexceptions", "-fno-stack-protector", "-fcf-protection=none", "-shared", "-Wl,-Bsymbolic-functions",
			"-Wl,-soname,libitm.so.1,--version-script,"+dir+"/libitm.map",
			"-o", dir+"/libitm.so.1", dir+"/libitm.c", dir+"/checkpoint_amd64.S"))
		program := testenv.Compile(t, gcc, "testdata/restart.c", "-fgnu-tm", "-pthread", "-Wno-clobbered", "-Wl,-rpath,"+dir)
		t.Run("tmgdb", func(t *testing.T) {
			wantAll(t, testDebugger(t, program, "backtrace checkpoint", "info sharedlibrary"), `#0 .*pay \(\) at restart.c`, regexp.QuoteMeta(dir))
		})
		t.Run("top", func(t *testing.T) { testTop(t, program, "powertm's libitm") })
	}
}

// A Go program holds the runtime/tm that it was built with, and the tools know that
// by its functions and fields. Each archive has the package and those that it imports:
//
//	git archive --format=tar.gz -o tests/released/testdata/tm-RELEASE.tar.gz RELEASE -- DIRECTORY... ':!*_test.go'
func TestToolsReadOldGoPrograms(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	source, err := filepath.Abs("testdata/restart.go")
	if err != nil {
		t.Fatal(err)
	}
	for _, dir := range unpack(t, "testdata/tm-*.tar.gz") {
		program := filepath.Join(dir, "restart")
		for _, args := range [][]string{{"mod", "init", testenv.Module}, {"build", "-o", program, source}} {
			cmd := exec.Command("go", args...)
			cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOWORK=off", "CGO_ENABLED=0")
			succeed(t, cmd)
		}
		t.Run("tmgdb", func(t *testing.T) {
			wantAll(t, testDebugger(t, program, "backtrace"), regexp.QuoteMeta("main.pay"))
		})
		t.Run("top", func(t *testing.T) { testTop(t, program, "runtime/tm") })
	}
}

// unpack returns a new directory for each archive that matches a pattern.
func unpack(t *testing.T, pattern string) (dirs []string) {
	t.Helper()
	archives, _ := filepath.Glob(pattern)
	if len(archives) == 0 {
		t.Fatal("nothing matches ", pattern)
	}
	for _, archive := range archives {
		dir := t.TempDir()
		succeed(t, exec.Command("tar", "-xzf", archive, "-C", dir))
		dirs = append(dirs, dir)
	}
	return dirs
}

func succeed(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	if result := testenv.RunCmd(t, cmd); result.ExitCode != 0 {
		t.Fatalf("%s: %s", cmd, result)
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

// testDebugger also runs some commands at the restart, and returns all the output.
func testDebugger(t *testing.T, program string, atRestart ...string) string {
	argv := []string{testenv.Command(t, "tmgdb"), "--batch", "--libitm", "gcc", "--method", "ml_wt"}
	for _, command := range slices.Concat([]string{"catch abort", "run"}, atRestart, []string{"delete", "catch abort cancel", "continue"}) {
		argv = append(argv, "-ex", command)
	}
	result := testenv.Run(t, append(argv, program)...)
	output := result.Stdout + result.Stderr
	wantAll(t, output, `restarts: reason \w+-\w+, method ml_wt, nesting 1, attempt 1`, `read +(main\.)?rate\n`,
		`written +(main\.)?balance: 100 -> 101`, `is cancelled: reason cancel`)
	return output
}

func testTop(t *testing.T, program, runtime string) {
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
	messages := start(top, top.StderrPipe, " on "+runtime+"\n")
	input.Close()
	if rest, _ := io.ReadAll(messages); top.Wait() != nil {
		t.Fatalf("top failed: %s", rest)
	}
	// The columns are commits, their rate, and aborts.
	wantAll(t, table.String(), `(?m)^ *1 +\S+ +[1-9]\d* .*\bpay\b`, `(?m)^ *0 +\S+ +1 .*\brefuse\b`)
}
