//go:build !(linux && ppc64le)

package htm

const platformHasHTM = false

func hwcap2() HWCAP2 { return 0 }
func procPin() int   { return 0 }
func procUnpin()     {}
