// Package arm64_test runs the arm64 builds of tmrun and tmgdb on the examples, under
// QEMU. A seeded run is the same on every host, so this machine's builds say what is right.
package arm64_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

const examples = "../../examples/"

func TestExamples(t *testing.T) {
	testenv.Slow(t)
	qemu, tools := testenv.Tool(t, "qemu-aarch64", "qemu-user"), map[string]string{}
	for _, name := range []string{"tmrun", "tmgdb"} {
		tools[name] = testenv.BuildGo(t, "arm64", "../../cmd/"+name)
	}
	for _, test := range []struct {
		example, command, input string
		want                    string // so that the two cannot merely fail alike
	}{
		{example: "bank-c/bank.c", command: "tmrun --seed 1 --stats -", want: "money conserved"},
		{example: "bank", command: "tmrun --seed 1", want: "money conserved"},
		{example: "crash", command: "tmrun --seed 1", want: "faulted at  main.credit"},
		{example: "false-sharing/counters.c", command: "tmrun --seed 1 --report", want: "stats.misses"},
		{example: "litmus/MP.litmus", command: "tmrun litmus", want: "Observation MP Sometimes"},
		{example: "bugs/missing-sync.c", command: "tmrun --seed 1 --memory power --stats -", want: `"emulate"`},
		{
			example: "debug/transfer.c", command: "tmgdb -q --seed 1", want: "The transaction committed",
			input: "break 15\nrun\ninfo states\nprint savings\nnext\ninfo footprint\nnext\nbacktrace\ncontinue\n",
		},
	} {
		t.Run(test.example, func(t *testing.T) {
			t.Parallel()
			tool, flags, _ := strings.Cut(test.command, " ")
			args := append(strings.Fields(flags), build(t, examples+test.example))
			run := func(command ...string) testenv.Result {
				cmd := exec.Command(command[0], append(command[1:], args...)...)
				cmd.Env = []string{} // QEMU would turn it round, and the guest would see that
				cmd.Stdin = strings.NewReader(test.input)
				return testenv.RunCmd(t, cmd)
			}
			here, there := run(testenv.Command(t, tool)), run(qemu, tools[tool])
			if there != here || !strings.Contains(there.String(), test.want) {
				t.Errorf("want %q from both. On arm64: %v\nOn this machine: %v", test.want, there, here)
			}
		})
	}
}

func build(t *testing.T, example string) string {
	t.Helper()
	switch filepath.Ext(example) {
	case "":
		return testenv.BuildGo(t, "ppc64le", example)
	case ".c":
		return testenv.BuildC(t, example, "-O0")
	}
	return example
}
