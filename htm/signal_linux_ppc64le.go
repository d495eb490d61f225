package htm

import (
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Linux undoes a transaction's stores before it runs a signal handler, but leaves
// it the transaction's registers. Go's handler takes the goroutine from r30. By
// then that may name an iterator's goroutine, which the rollback has stopped or
// unmade, or the system stack, or hold a temporary of the vDSO's C code.
//
// So signalEntry goes in front of Go's handler. Invariant: it changes only r30,
// to the value in the context that Go reads, which is the checkpoint.
var signals struct {
	_       [cacheLine]byte // an inner transaction reads guarded
	guarded sync.Once
	_       [cacheLine]byte
}

var goHandler uintptr // where signalEntry goes next

// Implemented in assembly.
func signalEntry()
func signalEntryAddress() uintptr

var _ = signalEntry // only assembly refers to it

// A sigaction is the kernel's.
type sigaction struct {
	handler, flags, restorer uintptr
	mask                     uint64
}

func guardSignals() { signals.guarded.Do(interposeOnGoHandler) }

// interposeOnGoHandler leaves other handlers alone. That of a program with cgo
// reads the goroutine from memory, and that of sigctx/crash from the checkpoint.
func interposeOnGoHandler() {
	const lastSignal = 64
	for signal := uintptr(1); signal <= lastSignal; signal++ {
		var action sigaction
		swapAction(signal, nil, &action)
		if strings.TrimSuffix(runtime.FuncForPC(action.handler).Name(), ".abi0") == "runtime.sigtramp" {
			goHandler, action.handler = action.handler, signalEntryAddress()
			swapAction(signal, &action, nil)
		}
	}
}

// swapAction can fail only for a signal that cannot be handled.
func swapAction(signal uintptr, action, old *sigaction) {
	_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, signal,
		uintptr(unsafe.Pointer(action)), uintptr(unsafe.Pointer(old)), unsafe.Sizeof(sigaction{}.mask), 0, 0)
}
