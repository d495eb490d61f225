//go:build ppc64 || ppc64le

package mark

import "github.com/powertm/powertm/internal/wire"

// Emit executes the Instruction for a software attempt. Off POWER it is empty.
func Emit(kind Kind, method wire.Method, reason wire.Reason, attempt uint64) {
	if method != wire.HTM {
		emit(uint64(kind)|uint64(method)<<8|uint64(reason)<<16, attempt)
	}
}

func emit(word, attempt uint64)
