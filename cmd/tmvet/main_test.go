package main

import (
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// Under go vet each package is checked by a process of its own, so what is known
// about a helper has to survive being written to a file.
func TestAsVetTool(t *testing.T) {
	const samples = "../../internal/run/vet/testdata/"
	vet := func(sample string) testenv.Result {
		return testenv.Run(t, "go", "vet", "-vettool", testenv.Command(t, "tmvet"), samples+sample)
	}
	if r := vet("effects"); r.ExitCode == 0 || !strings.Contains(r.Stderr, "calls Print, which calls fmt.Println") {
		t.Errorf("want a report about another package's helper: %s", r)
	}
	if r := vet("legitimate"); r.ExitCode != 0 || r.Stderr != "" {
		t.Errorf("want silence: %s", r)
	}
}
