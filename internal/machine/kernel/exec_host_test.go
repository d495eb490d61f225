package kernel

import (
	"errors"
	"os"
	"testing"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	. "github.com/powertm/powertm/internal/machine/power/assembly" //nolint:staticcheck // so that it reads as assembly
)

func TestTheShellLetsAGuestStartAGuest(t *testing.T) {
	const text, argv = 2 * Base, 3 * Base
	k := boot(t, Config{}, Join(call("execve", text, argv, 0), call("exit_group", 1)))
	if err := os.WriteFile(k.config.Dir+"/second", Executable(Join(Ld(R3, 0, R1), call("exit_group"))), 0o700); err != nil {
		t.Fatal(err)
	}
	task := k.first.tasks[0]
	if err := errors.Join(
		task.CopyOut(text, []byte("/bin/sh\x00-c\x00./second a 'b c'")),
		abi.Put(task, argv, []uint64{text, text + 8, text + 11}),
	); err != nil {
		t.Fatal(err)
	}
	if status, err := k.Run(); err != nil || status.ExitStatus() != 3 {
		t.Errorf("status %#x, %v; want the count of arguments", status, err)
	}
}
