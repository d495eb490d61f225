package htm_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/internal/testenv"
)

func emulateWithStats(t *testing.T, flags, program string) (stdout string, stats launch.HardwareStats) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "stats.json")
	result := succeed(t, emulate(t, flags, "--stats", path, program))
	var all launch.Stats
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &all)
	}
	if err != nil {
		t.Fatal(err)
	}
	ended := all.Hardware.Commits
	for _, n := range all.Hardware.Aborts {
		ended += n
	}
	if ended != all.Hardware.Begins || all.Engine != "emulate" {
		t.Errorf("commits and aborts do not add up to the begins:\n%s", data)
	}
	return result.Stdout, all.Hardware
}

// printed returns the number after "label: " at the start of a line.
func printed(stdout, label string) uint64 {
	match := regexp.MustCompile(`(?m)^ *` + label + `: (\d+)`).FindStringSubmatch(stdout)
	if match == nil {
		return 0
	}
	n, _ := strconv.ParseUint(match[1], 10, 64)
	return n
}

func checkBank(t *testing.T, program string) {
	stdout, stats := emulateWithStats(t, "", program)
	commits, conflicts := printed(stdout, "commits"), printed(stdout, "transaction-conflict")
	if !strings.Contains(stdout, "money conserved") || commits == 0 || conflicts == 0 {
		t.Errorf("want commits, conflicts and the money conserved:\n%s", stdout)
	}
	const probe = 1 // the transaction of htm.Probe
	if stats.Commits-commits > probe || stats.Aborts[htm.ReasonTransactionConflict] != conflicts {
		t.Errorf("tmrun counted %+v, and the program printed\n%s", stats, stdout)
	}
}

func TestBankInGo(t *testing.T) {
	t.Parallel()
	checkBank(t, "../../examples/bank")
}

func TestBankInC(t *testing.T) {
	t.Parallel()
	const source = "../../examples/bank-c/bank.c"
	t.Run("dynamic", func(t *testing.T) { checkBank(t, testenv.BuildC(t, source)) })
	static := testenv.BuildC(t, source, "-static")
	t.Run("static", func(t *testing.T) { checkBank(t, static) })

	t.Run("seed", func(t *testing.T) {
		run := func(seed string) string { return succeed(t, emulate(t, "--seed "+seed, static)).Stdout }
		if first, again, other := run("1"), run("1"), run("2"); first != again || first == other {
			t.Errorf("seed 1 gave\n%s\nand then\n%s\nand seed 2 gave\n%s", first, again, other)
		}
	})
	t.Run("inject", func(t *testing.T) {
		_, stats := emulateWithStats(t, "--seed 1 --cpus 1 --inject any=0.5", static)
		for _, reason := range htm.Reasons() {
			if n, want := stats.Aborts[reason], stats.Begins/2/uint64(len(htm.Reasons())); n < want/2 || n > 2*want {
				t.Errorf("%d aborts for %v, want about %d", n, reason, want)
			}
		}
	})
}

func TestElisionOnEachProcessor(t *testing.T) {
	t.Parallel()
	program := testenv.BuildGo(t, "ppc64le", "../../examples/elision")
	for cpu, support := range map[string]htm.Support{
		"power8": htm.Usable, "power9-nosuspend": htm.NoSuspend, "power10": htm.Synthetic, "nohtm": htm.Absent,
	} {
		stdout, stats := emulateWithStats(t, "--cpu "+cpu, program)
		if !strings.Contains(stdout, "transactions: "+support.String()+"\n") || !strings.Contains(stdout, "count: 10000, elided: false") {
			t.Errorf("on %s:\n%s", cpu, stdout)
		}
		if (stats.Commits > 5000) != support.Commits() || (stats.Begins == 0) != (support == htm.Absent) {
			t.Errorf("on %s: %+v", cpu, stats)
		}
	}
}
