//go:build !linux || !ppc64le || race

package crash

func install(Options) error { return nil }
