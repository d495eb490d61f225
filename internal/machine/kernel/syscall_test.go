package kernel

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite docs/reference/syscalls.md")

// TestSyscallNumbers checks the table against the numbers that Go took from Linux's headers.
func TestSyscallNumbers(t *testing.T) {
	cmd := exec.Command("go", "list", "-f", "{{.Dir}}", "golang.org/x/sys/unix")
	dir, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	source, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(dir)), "zsysnum_linux_ppc64le.go"))
	if err != nil {
		t.Fatal(err)
	}
	numbers := map[string]int{}
	for _, match := range regexp.MustCompile(`SYS_(\w+) += (\d+)`).FindAllStringSubmatch(string(source), -1) {
		numbers[strings.ToLower(match[1])], _ = strconv.Atoi(match[2])
	}
	for _, entry := range syscallTable() {
		if entry != nil && numbers[entry.Name] != entry.Number {
			t.Errorf("%s is %d in the table and %d in Linux", entry.Name, entry.Number, numbers[entry.Name])
		}
	}
}

func TestSyscallReferenceIsCurrent(t *testing.T) {
	byLimits := map[string][]string{}
	for _, entry := range syscallTable() {
		if entry != nil {
			byLimits[entry.Limits] = append(byLimits[entry.Limits], "`"+entry.Name+"`")
		}
	}
	var rows []string
	for limits := range byLimits {
		if slices.Sort(byLimits[limits]); limits != "" {
			rows = append(rows, fmt.Sprintf("| %s | %s |\n", strings.Join(byLimits[limits], ", "), limits))
		}
	}
	slices.Sort(rows)
	want := "# System calls\n\n" +
		"What the emulated kernel offers. Any other call fails with ENOSYS, and `tmrun --strace` shows it by its number.\n" +
		"This page is made from the kernel's table: `go test ./internal/machine/kernel -run Reference -update`.\n\n" +
		"## With limits\n\n| Call | Limits |\n|---|---|\n" + strings.Join(rows, "") +
		"\n## The rest\n\n" + regexp.MustCompile(`(.{100,}?) `).ReplaceAllString(strings.Join(byLimits[""], ", "), "$1\n") + "\n"

	const path = "../../../docs/reference/syscalls.md"
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s is out of date (%v); run this test with -update", path, err)
	}
}
