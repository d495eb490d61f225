package isa_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func runOnEngine(t *testing.T, engine string, args ...string) testenv.Result {
	cmd := exec.Command(testenv.Command(t, "tmrun"), append([]string{"--engine", "emulate"}, args...)...)
	cmd.Env = append(cmd.Environ(), "POWERTM_ENGINE="+engine)
	return testenv.RunCmd(t, cmd)
}

// The bank prints its commits and aborts, which depend on every turn of every thread.
func TestSeededRunIsTheSameOnBothEngines(t *testing.T) {
	bank := testenv.BuildGo(t, "ppc64le", testenv.Module+"/examples/bank")
	translated, interpreted := runOnEngine(t, "translate", "--seed", "1", bank), runOnEngine(t, "interpret", "--seed", "1", bank)
	if translated.ExitCode != 0 || translated != interpreted {
		t.Errorf("translated: %s\ninterpreted: %s", translated, interpreted)
	}
	if other := runOnEngine(t, "translate", "--seed", "2", bank); other == translated {
		t.Errorf("the output does not depend on the seed: %s", other)
	}
	if refused := runOnEngine(t, "jit", bank); refused.ExitCode != 125 || !strings.Contains(refused.Stderr, "use translate or interpret") {
		t.Errorf("an unknown engine gives %s", refused)
	}
}
