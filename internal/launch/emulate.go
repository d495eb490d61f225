package launch

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/powertm/powertm/internal/power"
	"github.com/powertm/powertm/internal/program"
)

// EmulatorOptions describe the emulated machine. The zero value is the default.
type EmulatorOptions struct {
	Sysroot string
	Model   power.Model
	CPUs    int
	Seed    *uint64 // nil for a different run each time, on the host's clocks
	Inject  Injections
	Strace  bool
}

func (o *EmulatorOptions) sysroot() (string, error) {
	if o.Sysroot == "" {
		return program.DefaultSysroot(), nil
	}
	if info, err := os.Stat(o.Sysroot); err != nil || !info.IsDir() {
		return "", fmt.Errorf("--sysroot %q: no such directory; give the root of a ppc64le system, which holds lib64/ld64.so.2", o.Sysroot)
	}
	return filepath.Abs(o.Sysroot)
}

// Limits on the emulated machine.
const DefaultCPUs, MaxCPUs = 4, 64

func (j *Job) emulate(*EmulatorOptions) (Status, *HardwareStats, error) {
	return Status{}, nil, errors.New("this build has no emulated kernel")
}
