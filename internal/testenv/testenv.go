// Package testenv finds the tools that tests need, and builds and runs the
// programs that they test.
//
// A missing tool skips the test and names the Debian package to install. With
// CI set it fails the test instead, so that a broken machine cannot look green.
package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// CrossPrefix starts the name of every tool of the ppc64le cross toolchain.
const CrossPrefix = "powerpc64le-linux-gnu-"

// Tool returns the path of a program that the Debian package provides.
func Tool(t testing.TB, name, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name+" is not installed (apt-get install "+debianPackage+")")
	}
	return path
}

// Missing ends a test that this machine cannot run.
func Missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	tellTerminal(why)
	t.Skip(why)
}

var told sync.Map

// tellTerminal names a skip to the person at the keyboard, since go test hides
// the output of a package that passes.
func tellTerminal(why string) {
	if _, again := told.LoadOrStore(why, true); again || testing.Verbose() {
		return
	}
	if terminal, err := os.OpenFile("/dev/tty", os.O_WRONLY, 0); err == nil {
		defer terminal.Close()
		fmt.Fprintf(terminal, "skip\t%s: %s\n", filepath.Base(os.Args[0]), why)
	}
}

// QEMU returns the command that runs a ppc64le program on QEMU's POWER8, the
// oracle for everything but transactions.
func QEMU(t testing.TB) []string {
	t.Helper()
	return []string{Tool(t, "qemu-ppc64le", "qemu-user"), "-cpu", "power8", "-L", "/usr/powerpc64le-linux-gnu"}
}

// Slow leaves a test out of go test -short. scripts/test still runs it.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("it takes many seconds")
	}
}
