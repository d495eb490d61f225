// Package testenv finds the tools that tests need, and builds and runs the
// programs that they test.
//
// A missing tool skips the test and names the Debian package to install. With
// CI set it fails the test instead, so that a broken machine cannot look green.
package testenv

import (
	"os"
	"os/exec"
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
	t.Skip(why)
}

// QEMU returns the command that runs a ppc64le program on QEMU's POWER8, the
// oracle for everything but transactions.
func QEMU(t testing.TB) []string {
	t.Helper()
	return []string{Tool(t, "qemu-ppc64le", "qemu-user"), "-cpu", "power8", "-L", "/usr/powerpc64le-linux-gnu"}
}
