//go:build !amd64

package hostexec

import "golang.org/x/sys/unix"

// Supported says whether programs can be watched on this architecture. No keeper
// is started here, so none of the rest is used.
const Supported = false

const auditArch = 0

type redirection struct{}

func (*keeper) redirect(call, *Guest) error  { return errUnsupported }
func (*keeper) stopped(int, unix.WaitStatus) {}
