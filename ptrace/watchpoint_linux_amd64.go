package ptrace

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	debugRegisters = 848 // offsetof(struct user, u_debugreg)
	debugStatus    = 6
	debugControl   = 7
)

func setDebugRegister(tid, n int, value uint64) error {
	return poke(unix.PTRACE_POKEUSR, tid, uint64(debugRegisters+8*n), value)
}

func loadWatchpoints(tid int, all watchpoints) error {
	// Linux checks a new address against the size that is in force, so clear that first.
	if err := setDebugRegister(tid, debugControl, 0); err != nil {
		return err
	}
	var control uint64
	for n, w := range all {
		if w.access == 0 {
			continue
		}
		if err := setDebugRegister(tid, n, w.addr); err != nil {
			return err
		}
		condition := [...]uint64{Write: 0b01, ReadOrWrite: 0b11}[w.access]
		length := [...]uint64{1: 0b00, 2: 0b01, 4: 0b11, 8: 0b10}[w.size]
		control |= 1<<(2*n) | (length<<2|condition)<<(16+4*n)
	}
	return setDebugRegister(tid, debugControl, control)
}

// takeWatchpointHits returns a bit for each debug register that has fired.
func takeWatchpointHits(tid int) (hits uint64, err error) {
	if err := transfer(unix.PTRACE_PEEKUSR, tid, debugRegisters+8*debugStatus, unsafe.Pointer(&hits)); err != nil {
		return 0, err
	}
	return hits, setDebugRegister(tid, debugStatus, 0)
}
