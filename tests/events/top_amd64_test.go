package events_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/trace"
)

// A child is a program that we started, and that waits for a line of input.
type child struct {
	pid    string
	input  io.WriteCloser
	output *bufio.Reader
}

func must[T any](t *testing.T, call func() (T, error)) T {
	t.Helper()
	value, err := call()
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func start(t *testing.T, argv ...string) *child {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), argv[0], argv[1:]...)
	c := &child{input: must(t, cmd.StdinPipe), output: bufio.NewReader(must(t, cmd.StdoutPipe))}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	if line, err := c.output.ReadString('\n'); line != "ready\n" {
		t.Fatalf("%v printed %q: %v", argv, line, err)
	}
	c.pid = strconv.Itoa(cmd.Process.Pid)
	return c
}

func needRoot(t *testing.T) {
	if os.Geteuid() != 0 {
		testenv.Missing(t, "uprobes need root")
	}
}

type runningTop struct {
	*exec.Cmd
	table    strings.Builder
	messages *bufio.Reader
}

// startTop returns once the probes are in.
func startTop(t *testing.T, runtime string, args ...string) *runningTop {
	t.Helper()
	top := &runningTop{Cmd: exec.CommandContext(t.Context(), testenv.Command(t, "tmrun"), append([]string{"top"}, args...)...)}
	top.Stdout, top.messages = &top.table, bufio.NewReader(must(t, top.StderrPipe))
	if err := top.Start(); err != nil {
		t.Fatal(err)
	}
	top.awaitProbes(t, runtime)
	return top
}

func (top *runningTop) awaitProbes(t *testing.T, runtime string) {
	t.Helper()
	if line, _ := top.messages.ReadString('\n'); !strings.HasSuffix(line, " on "+runtime+"\n") {
		t.Fatalf("top said %q", line)
	}
}

// wait returns what top has printed since its probes went in.
func (top *runningTop) wait(t *testing.T) (stdout, stderr string) {
	t.Helper()
	rest, _ := io.ReadAll(top.messages)
	if err := top.Wait(); err != nil {
		t.Fatalf("%v: %s", err, rest)
	}
	return top.table.String(), string(rest)
}

// lastTable reads the sites of the last table that top printed.
func lastTable(output string) ledger {
	l := ledger{}
	for line := range strings.Lines(output[strings.LastIndex(output, "SITE")+1:]) {
		var c counts
		var ignored, name string
		if _, err := fmt.Sscan(line, &c.commits, &ignored, &c.aborts, &ignored, &ignored, &name); err == nil && name != "(all)" {
			l[name] = c
		}
	}
	return l
}

func TestTopCountsAsTheProgramDoes(t *testing.T) {
	needRoot(t)
	t.Parallel()
	c, ours := nativeC(t), t.TempDir()
	if result := testenv.Tmrun(t, "libitm", "-o", ours); result.ExitCode != 0 {
		t.Fatal(result)
	}
	if result := testenv.Run(t, testenv.Tool(t, "strip", "binutils"), filepath.Join(ours, "libitm.so.1")); result.ExitCode != 0 {
		t.Fatal(result)
	}
	for runtime, program := range map[string][]string{
		"runtime/tm":       {testenv.BuildGo(t, "", goLedger, "-ldflags=-s -w")},
		"powertm's libitm": {"LD_LIBRARY_PATH=" + ours, c},
		"GCC's libitm":     {c},
	} {
		for _, traced := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/traced=%v", runtime, traced), func(t *testing.T) {
				t.Parallel()
				subject := start(t, slices.Concat([]string{"env", "ITM_DEFAULT_METHOD=ml_wt"}, program, []string{"1000", "wait"})...)
				args, path := []string{"-p", subject.pid, "--interval", "50ms"}, filepath.Join(t.TempDir(), "top.pcapng")
				if traced {
					args = append(args, "--trace", path)
				}
				top := startTop(t, runtime, args...)
				subject.input.Close()
				own, _ := io.ReadAll(subject.output)
				want := parseLedger(t, string(own))
				table, messages := top.wait(t)
				checkLedger(t, "top", lastTable(table), want)
				if !strings.Contains(table, " 300                      cancel\n") || !strings.Contains(messages, "has exited") {
					t.Errorf("top printed\n%s%s", table, messages)
				}
				if traced {
					checkTopTrace(t, readTrace(t, path), want, runtime)
				}
			})
		}
	}
}

func checkTopTrace(t *testing.T, s *trace.Summary, want ledger, runtime string) {
	checkLedger(t, "the trace", ledgerOf(s), want)
	checkBegins(t, s)
	cause, method := trace.LockedRead, trace.SerialIrr
	if runtime == "GCC's libitm" {
		cause, method = trace.Restart, trace.OtherMethod
	}
	if peek := siteOf(s, "peek"); len(peek.Aborts) == 0 || peek.Aborts[0].Cause != cause {
		t.Errorf("peek has %+v", peek)
	}
	if insist := siteOf(s, "insist"); runtime == "runtime/tm" && insist.Fallbacks != 1 {
		t.Errorf("insist has %+v", insist)
	}
	if site := siteOf(s, "print"); site.Commits[method] != 30 {
		t.Errorf("print has %+v", site)
	}
}

func TestTopOutlastsTheMainThread(t *testing.T) {
	needRoot(t)
	t.Parallel()
	const runtime = "GCC's libitm"
	subject := start(t, "env", "ITM_DEFAULT_METHOD=ml_wt", nativeC(t), "100", "leave")
	args := []string{"-p", subject.pid, "--duration", "2m", "--interval", "1h"}
	before := startTop(t, runtime, args...)
	fmt.Fprintln(subject.input)
	before.awaitProbes(t, runtime)
	after := startTop(t, runtime, args...)
	subject.input.Close()
	own, _ := io.ReadAll(subject.output)
	for top, hadGap := range map[*runningTop]bool{before: true, after: false} {
		table, _ := top.wait(t)
		checkLedger(t, "top", lastTable(table), parseLedger(t, string(own)))
		if strings.Contains(table, "may be missing") != hadGap {
			t.Errorf("top printed\n%s", table)
		}
	}
}

func TestTopStopsAndLeavesTheProgramWhole(t *testing.T) {
	testenv.Slow(t)
	needRoot(t)
	t.Parallel()
	program := testenv.BuildGo(t, "", goLedger)
	subject := start(t, program, "100", "wait")
	if err := os.Remove(program); err != nil { // as a rebuild does
		t.Fatal(err)
	}
	for limit, tables := range map[string]int{"-n 3 --interval 0.02": 3, "--duration 50ms --interval 1h": 1, "--interval 1h": 1} {
		top := startTop(t, "runtime/tm", strings.Fields("-p "+subject.pid+" "+limit)...)
		if limit == "--interval 1h" {
			_ = top.Process.Signal(syscall.SIGINT)
		}
		if output, _ := top.wait(t); strings.Count(output, "no transaction has ended") != tables {
			t.Errorf("with %s, top printed\n%s", limit, output)
		}
	}
	subject.input.Close()
	own, _ := io.ReadAll(subject.output)
	parseLedger(t, string(own))
}

func TestTopSaysWhatIsWrong(t *testing.T) {
	needRoot(t)
	t.Parallel()
	tmrun, program := testenv.Command(t, "tmrun"), testenv.BuildGo(t, "", goLedger)
	only := func(capabilities string) []string {
		return []string{testenv.Tool(t, "setpriv", "util-linux"), "--inh-caps=-all", "--bounding-set=-all" + capabilities}
	}
	idle := start(t, "sh", "-c", "echo ready; read line")
	strong := start(t, program, "1", "wait")
	weak := start(t, append(only(""), program, "1", "wait")...)
	for _, c := range []struct {
		prefix     []string
		args, want string
	}{
		{nil, "", "name one running process"},
		{nil, "-p bank", "the number of one process"},
		{nil, "-p 2147483647", "there is no process 2147483647"},
		{nil, "-p " + idle.pid, "uses neither runtime/tm nor libitm"},
		{nil, "--interval 0 -p " + weak.pid, "at least 10ms"},
		{nil, "--trace /nonexistent/t -p " + weak.pid, "--trace"},
		{only(""), "-p " + strong.pid, "CAP_SYS_PTRACE"},
		{only(""), "-p " + weak.pid, "without CAP_BPF and CAP_PERFMON;"},
		{only(",+bpf"), "-p " + weak.pid, "without CAP_PERFMON;"},
	} {
		result := testenv.Run(t, slices.Concat(c.prefix, []string{tmrun, "top", "-n", "1"}, strings.Fields(c.args))...)
		if result.ExitCode != 125 || !strings.Contains(result.Stderr, c.want) || result.Stdout != "" {
			t.Errorf("top %s should say %q: %v", c.args, c.want, result)
		}
	}
}
