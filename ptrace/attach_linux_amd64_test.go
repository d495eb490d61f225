package ptrace_test

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/ptrace"
)

func TestAttachToZombie(t *testing.T) {
	cmd := command("marks")
	check(t, cmd.Start())
	defer cmd.Wait() //nolint:errcheck // its status is no concern
	check(t, unix.Waitid(unix.P_PID, cmd.Process.Pid, nil, unix.WEXITED|unix.WNOWAIT, nil))
	if _, err := ptrace.Attach(cmd.Process.Pid); !errors.Is(err, ptrace.ErrExited) {
		t.Errorf("got %v", err)
	}
}
