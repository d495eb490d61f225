package sigctx_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// lineOf returns the number of the line of a source file that has marker.
func lineOf(t *testing.T, path, marker string) int {
	t.Helper()
	source, err := os.ReadFile(path)
	check(t, err)
	i := slices.IndexFunc(strings.Split(string(source), "\n"), func(line string) bool { return strings.Contains(line, marker) })
	if i < 0 {
		t.Fatalf("no %q in %s", marker, path)
	}
	return i + 1
}

// at returns a pattern for that line, as a report shows it.
func at(t *testing.T, path, marker string) string {
	t.Helper()
	return fmt.Sprintf(`\(\S*%s:%d\)`, regexp.QuoteMeta(filepath.Base(path)), lineOf(t, path, marker))
}

func emulate(t *testing.T, argv ...string) testenv.Result {
	t.Helper()
	return testenv.Tmrun(t, append([]string{"--engine", "emulate", "--seed", "1"}, argv...)...)
}

// expectText checks that the patterns match text, in order.
func expectText(t *testing.T, text string, patterns ...string) {
	t.Helper()
	if pattern := strings.Join(patterns, `(?s:.*)`); !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("no match for %q in:\n%s", pattern, text)
	}
}

const goPanics = 2 // the exit status

func TestGoCrashExample(t *testing.T) {
	const source = "../../examples/crash/main.go"
	result := emulate(t, testenv.BuildGo(t, "ppc64le", testenv.Module+"/examples/crash"))
	expectText(t, result.Stderr,
		`^SIGSEGV in a transaction\n  faulted at  main.credit `+at(t, source, "// the fault"),
		`address     0x8\n  restarts at \S*asm.Begin`, `called from main.transfer `+at(t, source, "started, _ :="),
		`TEXASR      0xd4\w+ \(signal, level 1\)\npanic: .*nil pointer dereference\n.*addr=0x8 `)
	if result.ExitCode != goPanics {
		t.Error(result)
	}
}

func TestCCrashExample(t *testing.T) {
	const source = "../../examples/crash/c/crash.c"
	result := emulate(t, testenv.BuildC(t, source))
	expectText(t, result.Stderr, `SIGSEGV in a transaction\n  faulted at  credit `+at(t, source, "/* the fault"),
		`address     0x8\n  restarts at main `+at(t, source, "__builtin_tbegin"), `\(signal, level 1\)`)
	if result.Signal != syscall.SIGSEGV {
		t.Error(result)
	}
}

func TestRepairExamples(t *testing.T) {
	for _, program := range []string{
		testenv.BuildGo(t, "ppc64le", testenv.Module+"/examples/repair"),
		testenv.BuildC(t, "../../examples/repair/c/repair.c"),
	} {
		if result := emulate(t, program); result != (testenv.Result{Stdout: "committed 42 after 1 repair\n"}) {
			t.Errorf("%s: %v", program, result)
		}
	}
}

func TestCrashHandler(t *testing.T) {
	const source = "testdata/faults/main.go"
	program := testenv.BuildGo(t, "ppc64le", "./testdata/faults")
	fault := `faulted at  main.store\[.*\] ` + at(t, source, "// store")
	report := `^SIGSEGV in a transaction\n  ` + fault
	const nilPanic = `panic: .*nil pointer dereference`

	t.Run("no write barriers", func(t *testing.T) { checkNoWriteBarriers(t, program) })
	for name, test := range map[string]struct {
		stdout, stderr []string
		status         int
	}{
		"active":    {nil, []string{report, "called from main.fault " + at(t, source, "// begin"), nilPanic}, goPanics},
		"suspended": {nil, []string{"^SIGSEGV in a suspended transaction\n  " + fault, nilPanic}, goPanics},
		"wild":      {nil, []string{report, "address     0x12345678000", "unexpected fault address 0x12345678000"}, goPanics},
		"illegal":   {nil, []string{`^SIGILL in a transaction`, "called from main.main " + at(t, source, "// illegal"), "SIGILL: illegal"}, goPanics},
		"try":       {[]string{"^failed: signal\n$"}, []string{report, "restarts at main.main " + at(t, source, "htm.Try(") + `.*\n  by way of   \S*asm.Begin`}, 0},
		"file":      {[]string{report}, []string{"^" + nilPanic}, goPanics},
		"writer":    {[]string{"^SIGSEGV IN A TRANSACTION"}, []string{"^" + nilPanic}, goPanics},
		"notify":    {[]string{fmt.Sprint("^notified: segmentation fault transactional ", lineOf(t, source, "// store"))}, []string{report, nilPanic}, goPanics},
		"starved":   {nil, []string{report, nilPanic}, goPanics},
		"crowd":     {[]string{`^(recovered: .*nil pointer dereference\n){40}$`}, []string{`^(SIGSEGV in a transaction\n(  .*\n){5,6}){40}$`}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			result := emulate(t, program, name)
			expectText(t, result.Stdout, test.stdout...)
			expectText(t, result.Stderr, test.stderr...)
			if result.ExitCode != test.status {
				t.Error(result)
			}
		})
	}
}

// The handler stands before Go's, and must hand on a fault that is in no transaction.
func TestPlainFaultOnAPowerKernel(t *testing.T) {
	result := testenv.Run(t, testenv.PowerKernel(t, testenv.BuildGo(t, "ppc64le", "./testdata/faults"), "plain")...)
	expectText(t, result.Stderr, `^panic: .*nil pointer dereference`, `main.store`)
	if result.ExitCode != goPanics {
		t.Error(result)
	}
}
