package explore

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// goShell is shell in the test's own environment, which the go command needs.
func goShell(t *testing.T, line string) testenv.Result {
	t.Helper()
	cmd := exec.Command("bash", "-c", line)
	cmd.Env = append(os.Environ(), "PATH="+filepath.Dir(testenv.Command(t, "tmrun"))+":"+filepath.Dir(testenv.Command(t, "tmgdb"))+":"+os.Getenv("PATH"))
	return testenv.RunCmd(t, cmd)
}

func TestAPackagesTests(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for _, line := range []string{
		"tmrun explore --shrink-time 0 --test -run 'Inc|Directory' ./testdata/counting --runs 200 -count=1 -tags plenty",
		"GOARCH=ppc64le go test -vet=off -tags plenty -exec 'tmrun explore --shrink-time 1' ./testdata/counting -run 'Inc|Directory' >&2",
	} {
		found := goShell(t, line)
		want := regexp.MustCompile(`counting_test.go:\d+: calls = \d+`).FindString(found.Stderr)
		commands := regexp.MustCompile(`(?m)^  ((cd \S+ && )?tm(run|gdb) .*)$`).FindAllStringSubmatch(found.Stderr, -1)
		if found.ExitCode != 1 || want == "" || len(commands) != 2 || strings.Contains(found.Stderr, "steps that matter") != strings.Contains(found.Stderr, "goroutine ") || strings.Contains(found.Stderr, "FAIL: TestDirectory") {
			t.Fatalf("%s: %v", line, found)
		}
		for _, c := range commands {
			got := goShell(t, strings.Replace(c[1], "tmgdb ", "tmgdb --batch ", 1))
			if text := got.Stdout + got.Stderr; !strings.Contains(text, want) || strings.Contains(text, "FAIL: TestDirectory") {
				t.Errorf("%s: %v\nwant %q", c[1], got, want)
			}
		}
	}
	for line, want := range map[string]string{
		"./testdata/counting -race": "cannot honour", "./testdata/counting -run": "needs a value", "./...": "one package",
		"./testdata/planted/goroutines": "no test files", "./nowhere": "no such file", "suite_test.go": "name its directory",
	} {
		if got := goShell(t, "tmrun explore --test "+line); got.ExitCode < 125 || !strings.Contains(got.Stderr, want) {
			t.Errorf("%s: %v\nwant %q", line, got, want)
		}
	}
}

func TestShardsDivideTheRuns(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	// Each run appends the random bytes that its seed decides.
	program, dir := testenv.BuildC(t, "testdata/long.c", "-static"), t.TempDir()
	for _, flags := range []string{"", "--shard 1/3", "--shard 2/3", "--shard 3/3"} {
		if got := shell(t, fmt.Sprintf("tmrun explore --seed 5 --runs 11 %s %s signs %s/%t", flags, program, dir, flags != "")); got.ExitCode != 0 {
			t.Fatal(got)
		}
	}
	signatures := func(name string) []string {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return slices.Sorted(strings.FieldsSeq(string(data)))
	}
	if whole, parts := signatures("false"), signatures("true"); !slices.Equal(whole, parts) || len(slices.Compact(whole)) != 11 {
		t.Errorf("one search ran %v, and the shards %v", whole, parts)
	}
}

func TestVerdicts(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program, fifo := testenv.BuildC(t, "testdata/long.c", "-static"), makeFIFO(t)
	for _, c := range []struct {
		flags, args string
		code        int
		want        string
	}{
		{"--runs 2 --expect '^result: 7$'", "talks", 0, "2 runs passed"},
		{"--runs 2 --expect '^result: 8$'", "talks", 1, "run 1 of 2 printed nothing that matches --expect"},
		{"--expect '('", "talks", 125, "missing closing"},
		{"--time 1h --runs 2", "talks", 0, "2 runs passed"},
		{"--time 0.2", "waits " + fifo, 125, "no run ended"},
		{"--time 0", "talks", 125, "give a time"},
		{"--shard 0/2", "talks", 125, "counted from 1"},
		{"--shard 3/3 --runs 2", "talks", 125, "raise --runs"},
		{"--runs 1", "", 0, "1 run passed"},
		{"--max-instructions 1e6", "", 1, "run 1 of 300 is longer than the limit of 1e+06 instructions"},
	} {
		got := shell(t, "tmrun explore "+c.flags+" "+program+" "+c.args)
		if got.ExitCode != c.code || !strings.Contains(got.Stderr, c.want) || strings.Contains(got.Stderr, "livelock") {
			t.Errorf("%s: %v\nwant %q", c.flags, got, c.want)
		}
	}
	if got := shell(t, "tmrun explore --jobs 1 --time 2s "+program+" talks"); got.ExitCode != 0 || !strings.Contains(got.Stderr, "the time is up") {
		t.Error(got)
	}
}

func makeFIFO(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "fifo")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestALogShowsProgressAndASummary(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), testenv.Command(t, "tmrun"), "explore", testenv.BuildC(t, "testdata/long.c", "-static"), "waits", makeFIFO(t))
	pipe, err := cmd.StderrPipe()
	if err != nil || cmd.Start() != nil {
		t.Fatal("cannot start tmrun", err)
	}
	log := bufio.NewReader(pipe)
	first, _ := log.ReadString('\n')
	_ = cmd.Process.Signal(syscall.SIGTERM)
	rest, _ := io.ReadAll(log)
	_ = cmd.Wait()
	status, _ := cmd.ProcessState.Sys().(syscall.WaitStatus)
	if !strings.HasSuffix(first, "0 of 300 runs have passed\n") || !strings.Contains(string(rest), "terminated; 0 runs passed") || status.Signal() != syscall.SIGTERM {
		t.Errorf("%s%s%v", first, rest, cmd.ProcessState)
	}
}
