//go:build !ppc64 && !ppc64le

package mark

import "github.com/powertm/powertm/internal/wire"

// Emit does nothing here, and compiles to nothing.
func Emit(Kind, wire.Method, wire.Reason, uint64) {}
