//go:build linux && (arm64 || ppc64le)

package ptrace

import "errors"

func loadWatchpoints(int, watchpoints) error { return errors.ErrUnsupported }

func takeWatchpointHits(int) (uint64, error) { return 0, nil }
