//go:build linux

package main

import (
	"regexp"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestInfoOnAPowerKernel(t *testing.T) {
	testenv.Slow(t)
	want := `Hardware TM: +usable: .*\nEngine: +native`
	if testenv.OnRealKernel() { // QEMU offers transactions only with KVM, and Debian leaves them out
		want = `Hardware TM: +absent: it is turned off by the firmware and the kernel\n +Processor: +POWER8, which has .*\n` +
			` +Firmware: +does not offer it.*\n +Kernel: +built without CONFIG_PPC_TRANSACTIONAL_MEM.*\nEngine: +emulate`
	}
	result := testenv.Run(t, testenv.PowerKernel(t, testenv.BuildGo(t, "ppc64le", testenv.Module+"/cmd/tmrun"), "info")...)
	if result.ExitCode != 0 || !regexp.MustCompile(want).MatchString(result.Stdout) {
		t.Errorf("no match for %q: %s", want, result)
	}
}
