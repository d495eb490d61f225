package top

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"golang.org/x/sys/unix"
)

var capabilityNames = map[int]string{
	unix.CAP_BPF: "CAP_BPF", unix.CAP_PERFMON: "CAP_PERFMON", unix.CAP_SYS_ADMIN: "CAP_SYS_ADMIN",
}

func hasCapability(n int) bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[n/32].Effective>>(n%32)&1 != 0
}

// explainRefusal says why Linux would not let us take a step that needs the given
// capabilities. CAP_SYS_ADMIN stands in for any of them.
func explainRefusal(step string, err error, needed ...int) error {
	if !errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("cannot %s, for which top needs Linux 5.11 or later with CONFIG_UPROBE_EVENTS and CONFIG_BPF_EVENTS: %w", step, err)
	}
	var missing []string
	for _, n := range needed {
		if !hasCapability(n) && !hasCapability(unix.CAP_SYS_ADMIN) {
			missing = append(missing, capabilityNames[n])
		}
	}
	if missing == nil {
		return fmt.Errorf("cannot %s, in spite of the capabilities; a container, a security module or kernel lockdown may forbid it: %w", step, err)
	}
	return fmt.Errorf("cannot %s without %s; run top with sudo, or start the program under `tmrun --report`, which needs no privilege",
		step, strings.Join(missing, " and "))
}
