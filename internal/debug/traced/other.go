//go:build !(linux && (amd64 || ppc64le))

package traced

import (
	"errors"
	"os/exec"

	"github.com/powertm/powertm/internal/debug"
)

var errUnsupported = errors.New("only the processes of ppc64le and x86-64 machines can be traced; build the program for ppc64le, and debug it on the emulator")

// Launch fails on this machine.
func Launch(*exec.Cmd) (debug.Target, error) { return nil, errUnsupported }

// Attach fails on this machine.
func Attach(int) (debug.Target, error) { return nil, errUnsupported }
