package released_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// Each flag is tried, followed by --help. A flag that is gone, or that refuses
// its value, is an error, and one that now wants a value swallows the --help.
func TestCommandLines(t *testing.T) {
	t.Parallel()
	programs := map[string]string{"tmrun": testenv.Command(t, "tmrun"), "tmgdb": testenv.Command(t, "tmgdb")}
	for _, line := range readListing(t, "commands.txt") {
		command, flags, _ := strings.Cut(line, ":")
		words := strings.Fields(command)
		for _, flag := range append(strings.Fields(flags), "-h") {
			result := testenv.Run(t, slices.Concat([]string{programs[words[0]]}, words[1:], []string{flag, "--help"})...)
			if _, usage, _ := strings.Cut(result.Stdout, "Usage:"); result.ExitCode != 0 || !strings.HasPrefix(strings.TrimSpace(usage), command) {
				t.Errorf("released, but gone or changed: %s %s: %s", command, flag, result)
			}
		}
	}
}

func TestDebuggerCommands(t *testing.T) {
	t.Parallel()
	argv := []string{testenv.Command(t, "tmgdb"), "--batch"}
	for _, line := range readListing(t, "debugger.txt") {
		for command := range strings.SplitSeq(line, ", ") {
			argv = append(argv, "--ex", "help "+command)
		}
	}
	if result := testenv.Run(t, argv...); result.ExitCode != 0 || result.Stderr != "" {
		t.Errorf("released, but gone: %s", result.Stderr)
	}
}
