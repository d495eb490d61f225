//go:build !race

package crash

// Everything in this file runs in the signal handler, under a stand-in for the
// runtime's goroutine (see entry). It must not allocate, lock, grow the stack
// or need a write barrier, as storing a pointer through a pointer does.

import (
	"syscall"
	"unsafe"

	"github.com/powertm/powertm/asm"
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/sigctx"
)

// Implemented in assembly.
func entry()
func entryAddress() uintptr
func runtimeIsKnown() bool

// Only assembly refers to these.
var _, _ = entry, handle

// What entry needs to know of a frame. A test holds these to package sigframe.
const (
	ucontextLink  = 8
	ucontextStack = 16
	ucontextG     = 232 + 30*8
	ucontextMSR   = 232 + 33*8
	stateShift    = 33
)

type siginfo struct {
	signal, _, code, _ int32
	address            uint64
}

// A fault is a Report before symbols. It has no pointers, so it can be sent
// through a pipe.
type fault struct {
	signal              syscall.Signal
	address, site       uint64
	texasr              htm.TEXASR
	running, checkpoint sigctx.Registers
}

// handle deals with a fault in a transaction, and reports whether it has been
// repaired. entry has checked that the kernel made the frame.
func handle(info *siginfo, first, second *byte) (repaired bool) {
	f := fault{signal: syscall.Signal(info.signal), address: info.address, texasr: htm.TEXASR(asm.TEXASR())}
	decode(first, &f.checkpoint)
	decode(second, &f.running)
	f.site = siteOf(&f.checkpoint)

	s := current.Load()
	if s.repair != nil && f.offer(s.repair) {
		return true
	}
	if s.outputFD >= 0 {
		f.print(s.outputFD)
	}
	if s.notifier != nil && !s.notifier.deliver(&f) && s.outputFD < 0 {
		f.print(syscall.Stderr)
	}
	prepareForGo(first, &f)
	return false
}

func mcontext(ucontext *byte) []byte {
	layout := sigframe.PPC64LE
	return unsafe.Slice(ucontext, layout.Ucontext.Size)[layout.Ucontext.Mcontext:]
}

func decode(ucontext *byte, r *sigctx.Registers) {
	layout, mc := sigframe.PPC64LE, mcontext(ucontext)
	addr := uint64(uintptr(unsafe.Pointer(&mc[0])))
	layout.DecodeScalars(mc, r)
	if vectors := layout.VectorsAddress(mc, addr); vectors != 0 {
		layout.DecodeVectors(mc[vectors-addr:], r.MSR, r)
	}
}

// prepareForGo edits the first context, the only one that Go's handler knows.
// Go takes the address of the fault from there. It then sends the thread off to
// panic, which a suspended transaction would never do: it would go back to the
// instruction that faulted.
func prepareForGo(first *byte, f *fault) {
	context := sigctx.Context{Registers: f.checkpoint}
	context.Abort()
	r := &context.Registers
	r.Trap, r.DAR, r.DSISR = f.running.Trap, f.running.DAR, f.running.DSISR
	sigframe.PPC64LE.EncodeScalars(mcontext(first), r)
}

func (f *fault) report() Report {
	restart := placeOf(f.checkpoint.NIP - 4) // the line of the tbegin.
	restart.PC = f.checkpoint.NIP
	return Report{
		Signal:  f.signal, // Go keeps integers below 256 ready in interface form
		Address: f.address, TEXASR: f.texasr,
		Fault: placeOf(f.running.NIP), FaultCaller: callerOf(&f.running),
		Restart: restart, RestartCaller: callerOf(&f.checkpoint), Site: placeOf(f.site),
		Running: f.running, Checkpoint: f.checkpoint,
	}
}

// offer is not inlined, so that its copies of the report do not add to print's
// on the 32 KiB of the signal stack.
//
//go:noinline
func (f *fault) offer(repair func(Report) bool) bool { return repair(f.report()) }

func (f *fault) print(fd int) {
	var t text
	report := f.report()
	report.format(&t)
	writeAll(fd, t.bytes())
}

func writeAll(fd int, b []byte) bool {
	for len(b) > 0 {
		n, _, errno := syscall.RawSyscall(syscall.SYS_WRITE, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)))
		if errno != 0 {
			return false
		}
		b = b[n:]
	}
	return true
}
