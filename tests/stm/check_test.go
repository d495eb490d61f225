//go:build linux && !ppc64le

package stm

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestCheckingMode(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program := testenv.BuildGo(t, "", testenv.Module+"/tests/stm/testdata/checked")
	const bothStacks = `(?s)tm: POWERTM_CHECK: .* slow or blocked\n\nThe body:\ngoroutine \d+ .*time\.Sleep.*main\.main\.func.*` +
		`The transaction that waits:\ngoroutine 1 .*main\.serveCustomer`
	for _, c := range []struct{ setting, runs, stderr string }{
		{"", "1", "^$"},
		{"0", "1", "^$"},
		{"1", "2", "^" + bothStacks},
		{" 20MS\r\n", "2", "^" + bothStacks},
		{"1h", "2", "^$"},
		{"please", "2", `^tm: taking POWERTM_CHECK="please" as 1.*\n` + bothStacks},
	} {
		t.Run(c.setting, func(t *testing.T) {
			t.Parallel()
			cmd := exec.Command(program)
			cmd.Env = append(os.Environ(), "POWERTM_CHECK="+c.setting)
			result := testenv.RunCmd(t, cmd)
			if result.Stdout != "runs: "+c.runs+" 1 1 actions: 1 stock: 1\n" ||
				!regexp.MustCompile(c.stderr).MatchString(result.Stderr) || strings.Count(result.Stderr, "The body:") > 1 {
				t.Error(result)
			}
		})
	}
}
