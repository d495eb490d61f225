package transactions

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestReportsOfBadEndings(t *testing.T) {
	const source = "testdata/endings.c"
	text, err := os.ReadFile(source)
	if err != nil {
		t.Fatal(err)
	}
	at := func(comment string) string {
		index := slices.IndexFunc(strings.Split(string(text), "\n"), func(line string) bool { return strings.HasSuffix(line, "// "+comment) })
		return fmt.Sprintf(`\(\S*endings.c:%d\)`, index+1)
	}
	inTransaction := []string{
		`SIGSEGV in a transaction`, `faulted at +store_nowhere ` + at("the fault") + `.*\n +called from transact `, `address +0x48\n`,
		`restarts at +transact ` + at("the beginning"), `TEXASR +0xd4000001ac000001 \(signal`,
	}
	unknown := []string{`instruction 0x7c6105e6 at 0x[0-9a-f]+, in use_power9 ` + at("darn") + `, is POWER9's darn, which --cpu power8 lacks; run with --cpu power9`}

	for link, flags := range map[string][]string{"static": {"-static"}, "dynamic": nil} {
		program := testenv.BuildC(t, source, flags...)
		for _, test := range []struct {
			way    string
			exit   int
			signal syscall.Signal
			stdout string
			says   []string // none means that tmrun is silent
		}{
			{way: "fault", exit: -1, signal: syscall.SIGSEGV, says: inTransaction},
			{way: "handled-fault", exit: 3, says: inTransaction},
			{way: "recovered-fault", exit: 4},
			{way: "plain-fault", exit: -1, signal: syscall.SIGSEGV, says: []string{`killed by SIGSEGV:\s+store_nowhere ` + at("the fault") + `\s+main `}},
			{way: "unknown", exit: -1, signal: syscall.SIGILL, says: unknown},
			{way: "handled-unknown", exit: 3, says: unknown},
			{way: "aborted-unknown", exit: -1, signal: syscall.SIGABRT, says: unknown},
			{way: "raised-unknown", exit: -1, signal: syscall.SIGILL, says: unknown},
			{way: "probe"},
			{way: "probe-then-exit", exit: 1},
			{way: "probe-then-exit-deep", exit: 1},
			{way: "probe-then-abort", exit: -1, signal: syscall.SIGABRT},
			{way: "probe-then-fault", exit: -1, signal: syscall.SIGSEGV, says: []string{`^tmrun: process .* killed by SIGSEGV:\s+store_nowhere `}},
			{way: "step-then-exit", exit: 2},
			{way: "fallback-then-exit", exit: 2},
			{way: "deadlock", exit: 125, says: []string{
				`deadlock`, `(?s)\(right\).*left_then_right ` + at("the first wait"), `(?s)\(left\).*right_then_left ` + at("the second wait"),
			}},
			{way: "pipe", exit: 125, says: []string{`deadlock`, `waits in read`}},
			{way: "orphan", stdout: "late\n"},
		} {
			t.Run(link+"/"+test.way, func(t *testing.T) {
				got := testenv.Tmrun(t, "--seed", "1", program, test.way)
				if got.ExitCode != test.exit || got.Signal != test.signal || got.Stdout != test.stdout || len(test.says) == 0 && got.Stderr != "" {
					t.Fatalf("got %v\nwant %+v", got, test)
				}
				for _, pattern := range test.says {
					if !regexp.MustCompile(pattern).MatchString(got.Stderr) {
						t.Errorf("no match for %s in:\n%s", pattern, got.Stderr)
					}
				}
			})
		}
	}
}
