//go:build linux && !ppc64le

package stm

import (
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/testenv"
)

const (
	runtimePackage = testenv.Module + "/runtime/tm"
	bankPackage    = testenv.Module + "/examples/bank"
)

// stats is what tmrun --stats writes.
type stats struct {
	Hardware struct {
		Begins, Commits int
		Aborts          map[htm.Reason]int
	}
	Software struct{ Commits, Aborts map[string]int }
}

// tmrun runs a program that must succeed.
func tmrun(t *testing.T, args ...string) stats {
	t.Helper()
	path := filepath.Join(t.TempDir(), "stats.json")
	result := testenv.Tmrun(t, append([]string{"--stats", path}, args...)...)
	if result.ExitCode != 0 {
		t.Fatal(result)
	}
	var s stats
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// emulate is tmrun with a fixed seed, so that the counts are repeatable.
func emulate(t *testing.T, args ...string) stats {
	t.Helper()
	return tmrun(t, append([]string{"--seed", "1"}, args...)...)
}

func TestTableWithEveryAbortInjected(t *testing.T) {
	t.Parallel()
	tests := testenv.BuildGoTest(t, "ppc64le", runtimePackage)
	var args []string
	for _, reason := range htm.Reasons() {
		args = append(args, "--inject", reason.String()+"=0.01")
	}
	s := emulate(t, append(args, tests, "-test.short", "-test.run", "TestTable//^(htm|switching)$")...)
	for _, reason := range htm.Reasons() {
		if s.Hardware.Aborts[reason] == 0 {
			t.Errorf("no transaction failed with %s", reason)
		}
	}
	if s.Hardware.Commits == 0 {
		t.Error("nothing committed in hardware")
	}
}

func TestTableUnderPowerOrder(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	tests := testenv.BuildGoTest(t, "ppc64le", runtimePackage)
	s := emulate(t, "--memory", "power", "--rough", tests, "-test.short", "-test.run", "TestTable|TestBlockedBody|TestLoser|TestSoak")
	if s.Hardware.Commits == 0 {
		t.Error("nothing committed in hardware")
	}
}

func TestBank(t *testing.T) {
	t.Parallel()
	bank := testenv.BuildGo(t, "ppc64le", bankPackage)

	t.Run("whole chain", func(t *testing.T) {
		s := emulate(t, bank, "-transfers=1000")
		if s.Hardware.Commits < 3000 || s.Hardware.Aborts[htm.ReasonTransactionConflict] == 0 ||
			s.Hardware.Aborts[htm.ReasonFootprintOverflow] == 0 ||
			s.Software.Commits["ml_wt"] == 0 || s.Software.Commits["serialirr"] != 4 {
			t.Errorf("want mostly hardware commits, with conflicts, overflows, software and serial mode: %+v", s)
		}
	})

	for _, cpu := range []string{"power9-nosuspend", "power10", "nohtm"} {
		t.Run(cpu, func(t *testing.T) {
			s := emulate(t, "--cpu", cpu, "--method", "htm", bank, "-transfers=100")
			if (s.Hardware.Commits > 0) != (cpu == "power9-nosuspend") {
				t.Errorf("%+v", s)
			}
		})
	}

	// When every attempt fails, the cause decides how many each transaction makes.
	failures := func(reason htm.Reason) int {
		s := emulate(t, "--inject", reason.String()+"=1", "--method", "htm", bank, "-accounts=1", "-workers=1", "-transfers=0")
		return s.Hardware.Aborts[reason]
	}
	t.Run("retries", func(t *testing.T) {
		persistent, transient := failures(htm.ReasonSyscall), failures(htm.ReasonTransactionConflict)
		if persistent == 0 || transient < 2*persistent {
			t.Errorf("%d attempts after persistent failures, and %d after transient ones", persistent, transient)
		}
	})
}

func TestMethodFromEnvironment(t *testing.T) {
	t.Parallel()
	bank := testenv.BuildGo(t, "", bankPackage)
	const transactions = 100 + 4*10 + 1 // opening the accounts, transfers, and the audit
	for name, want := range map[string]string{"gl_wt": "gl_wt", " Serial\r\n": "serial", "": "ml_wt", "fastest": "ml_wt"} {
		cmd := exec.Command(bank, "-transfers=10")
		cmd.Env = append(os.Environ(), "ITM_DEFAULT_METHOD="+name)
		result := testenv.RunCmd(t, cmd)
		warned := strings.Contains(result.Stderr, "htm, ml_wt, gl_wt, serial, serialirr, serialirr_onwrite")
		if !strings.Contains(result.Stdout, "method "+want+"\n") || warned != (name == "fastest") {
			t.Errorf("with %q, want method %s: %s", name, want, result)
		}
	}

	s := tmrun(t, "--method", "serial", bank, "-transfers=10")
	if want := map[string]int{"serial": transactions, "serialirr": 4}; !maps.Equal(s.Software.Commits, want) {
		t.Errorf("tmrun counted %v, want %v", s.Software.Commits, want)
	}
}
