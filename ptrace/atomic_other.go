//go:build linux && (amd64 || arm64)

package ptrace

import "context"

// Only POWER's atomic sequences are recognised.

type retry struct{}

func (*retry) pending() bool { return false }

func (*Thread) stepAtomic(context.Context) (bool, error) { return false, nil }
func (*Thread) passAtomic(context.Context) (bool, error) { return false, nil }
