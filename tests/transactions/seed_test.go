package transactions

import (
	"fmt"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/testenv"
)

// lateReader delivers its text after a moment, as a pipeline might.
type lateReader struct{ io.Reader }

func (r lateReader) Read(buf []byte) (int, error) {
	time.Sleep(20 * time.Millisecond)
	return r.Reader.Read(buf)
}

func TestSeedRepeatsARun(t *testing.T) {
	t.Parallel()
	program := testenv.BuildC(t, "testdata/racing.c")
	run := func(input io.Reader, flags ...string) []string {
		cmd := exec.Command(testenv.Command(t, "tmrun"), append(flags, "--engine", "emulate", "--inject", "reschedule=0.1", program)...)
		cmd.Stdin = input
		result := testenv.RunCmd(t, cmd)
		if result.ExitCode != 0 {
			t.Fatal(result)
		}
		return strings.Split(result.Stdout, "\n")
	}
	input := func() io.Reader { return strings.NewReader("input\n") }

	first, again := run(input(), "--seed", "7"), run(lateReader{input()}, "--seed", "7")
	if fmt.Sprint(first) != fmt.Sprint(again) {
		t.Errorf("the same seed gave\n%q\nand\n%q", first, again)
	}
	const order, random = 0, 2
	for name, other := range map[string][]string{"another seed": run(input(), "--seed", "8"), "no seed": run(input())} {
		if other[order] == first[order] || other[random] == first[random] {
			t.Errorf("%s gave the same order or the same random bytes:\n%q\n%q", name, first, other)
		}
	}
}

func TestSeedRepeatsAGoProgram(t *testing.T) {
	t.Parallel()
	program := testenv.BuildGo(t, "ppc64le", testenv.Module+"/examples/elision")
	first, again := testenv.Tmrun(t, "--seed", "3", "--strace", program), testenv.Tmrun(t, "--seed", "3", "--strace", program)
	if first.ExitCode != 0 || first != again {
		t.Errorf("two runs differ, or failed:\n%v\n%v", first, again)
	}
}

// A long run soon stops switching threads every few instructions.
func TestLongRunsMeetLateConflicts(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program := testenv.BuildC(t, "testdata/late.c", "-static")
	run := func(sharing string, seed int, engine string, flags ...string) string {
		flags = append(flags, "--engine", "emulate", "--seed", strconv.Itoa(seed), program, sharing)
		cmd := exec.Command(testenv.Command(t, "tmrun"), flags...)
		cmd.Env = append(cmd.Environ(), "POWERTM_ENGINE="+engine)
		result := testenv.RunCmd(t, cmd)
		if result.ExitCode != 0 {
			t.Fatal(result)
		}
		return result.Stdout
	}
	for sharing, conflicts := range map[string]bool{"nothing": false, "transactions": true, "stores": true} {
		for seed := range 5 {
			if got := run(sharing, seed, "translate"); strings.HasPrefix(got, "0 conflicts") == conflicts {
				t.Errorf("sharing %s, with seed %d: %s", sharing, seed, got)
			}
		}
	}
	want := run("transactions", 1, "translate")
	if watched, interpreted := run("transactions", 1, "translate", "--report"), run("transactions", 1, "interpret"); watched != want || interpreted != want {
		t.Errorf("one seed gave %q, but %q with a report and %q on the interpreter", want, watched, interpreted)
	}
}

func TestInjectForcesEveryReason(t *testing.T) {
	t.Parallel()
	program := testenv.BuildC(t, "testdata/outcomes.c", "-static")
	failures := func(injection string) map[htm.Reason]int {
		// The program exits with 1 if a failed transaction left a store behind.
		result := testenv.Tmrun(t, "--seed", "1", "--inject", injection, program)
		if result.ExitCode != 0 {
			t.Fatal(result)
		}
		counts := map[htm.Reason]int{}
		for _, text := range strings.Fields(result.Stdout) {
			value, err := strconv.ParseUint(text, 16, 64)
			texasr := htm.TEXASR(value)
			if err != nil || !texasr.Failed() || texasr.Persistent() != texasr.Reason().TEXASR().Persistent() {
				t.Fatalf("--inject %s gave TEXASR %s", injection, text)
			}
			counts[texasr.Reason()]++
		}
		return counts
	}
	for _, reason := range htm.Reasons() {
		if got := failures(reason.String() + "=1"); got[reason] != 1000 {
			t.Errorf("--inject %v=1 gave %v", reason, got)
		}
	}
	got := failures("syscall=0.1,transaction-conflict=0.3")
	if syscalls, conflicts := got[htm.ReasonSyscall], got[htm.ReasonTransactionConflict]; len(got) != 2 || syscalls < 60 || syscalls > 140 || conflicts < 240 || conflicts > 360 {
		t.Errorf("rates of 0.1 and 0.3 gave %v in 1000", got)
	}
}
