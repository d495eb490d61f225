package htm

import (
	_ "unsafe" // for go:linkname

	"golang.org/x/sys/unix"
)

const platformHasHTM = true

func hwcap2() HWCAP2 {
	const atHWCAP2 = 26
	auxv, _ := unix.Auxv() // without one, nothing is advertised
	for _, entry := range auxv {
		if entry[0] == atHWCAP2 {
			return HWCAP2(entry[1])
		}
	}
	return 0
}

// Go keeps these two for outside packages: see go.dev/issue/67401. Neither
// checks the stack, so neither can be preempted on entry.

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()
