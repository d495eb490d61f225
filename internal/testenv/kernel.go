package testenv

import (
	"os"
	"testing"
)

// RealKernelVariable is set by tests/realkernel, to the command that runs a program in its machine.
const RealKernelVariable = "POWERTM_TEST_REAL_KERNEL"

// OnRealKernel reports whether PowerKernel leads to Linux itself, on a processor
// that has no transactions.
func OnRealKernel() bool { return os.Getenv(RealKernelVariable) != "" }

// PowerKernel returns the command line that runs a ppc64le program on a kernel:
// the emulated one, or in the stage "realkernel" of scripts/test, Debian's. That
// stage runs the tests whose names end in OnAPowerKernel.
func PowerKernel(t testing.TB, argv ...string) []string {
	t.Helper()
	if OnRealKernel() {
		return append([]string{os.Getenv(RealKernelVariable)}, argv...)
	}
	return append([]string{Command(t, "tmrun"), "--engine", "emulate"}, argv...)
}
