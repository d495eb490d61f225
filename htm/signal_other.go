//go:build !(linux && ppc64le)

package htm

func guardSignals() {}
