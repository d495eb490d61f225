package hostexec

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Supported says whether programs can be watched on this architecture.
const Supported = true

const (
	auditArch = unix.AUDIT_ARCH_X86_64

	syscallLength = 2 // of the instruction
	noSyscall     = ^uint64(0)
	syscallStop   = unix.SIGTRAP | 0x80
)

// A redirection is the state of a thread whose exec is being replaced. The thread
// stops when that exec has been refused, then as it enters the new one, and last
// when that has succeeded or failed. All the while its signals are blocked.
type redirection struct {
	call
	letter int    // the thread's descriptor; -1 if it could not be given one
	empty  uint64 // the address of an empty string

	diverted, entered bool
	registers         unix.PtraceRegs // as they were
	mask              uint64
}

// redirect starts to turn an exec into one of a letter. After an error, the call is
// still to be answered.
func (k *keeper) redirect(c call, guest *Guest) error {
	name, ok := caller(c.tid).text(c.path, unix.PathMax)
	if !ok {
		return unix.ESRCH
	}
	const options = unix.PTRACE_O_TRACESYSGOOD | unix.PTRACE_O_TRACEEXEC
	if _, _, errno := unix.Syscall6(unix.SYS_PTRACE, unix.PTRACE_SEIZE, uintptr(c.tid), 0, options, 0, 0); errno != 0 {
		return fmt.Errorf("it is being traced, or ptrace is forbidden here (%w)", errno)
	}
	r := &redirection{call: c, empty: c.path + uint64(len(name))}
	k.redirected[c.tid] = r
	// Only a thread that is stopped can be let go, so it is stopped in any case.
	var err error
	r.letter, err = k.deliver(c, guest)
	_ = unix.PtraceInterrupt(c.tid) // if it has died, reap hears of that
	if err == nil {
		k.listener.refuse(c, unix.ENOEXEC)
	}
	return err
}

// deliver gives the caller this executable and the letter, and returns its
// descriptor for the letter, or -1.
func (k *keeper) deliver(c call, guest *Guest) (int, error) {
	self, err := executable()
	if err == nil {
		self, err = k.listener.give(c, self, unix.O_CLOEXEC)
	}
	if err != nil {
		return -1, err
	}
	letter, err := unix.MemfdCreate("tmrun", unix.MFD_CLOEXEC|unix.MFD_EXEC)
	if err != nil {
		letter, err = unix.MemfdCreate("tmrun", unix.MFD_CLOEXEC) // before Linux 6.3
	}
	if err != nil {
		return -1, err
	}
	defer unix.Close(letter)
	if _, err = unix.Write(letter, guest.letter(self)); err == nil {
		letter, err = k.listener.give(c, letter, 0)
	}
	if err != nil {
		return -1, err
	}
	return letter, nil
}

// stopped takes a redirection one step on. A request here fails only if the thread
// has been killed.
func (k *keeper) stopped(tid int, status unix.WaitStatus) {
	event, former := int(status>>16), tid
	if event == unix.PTRACE_EVENT_EXEC { // a thread takes its process's ID
		message, _ := unix.PtraceGetEventMsg(tid)
		former = int(message)
	}
	pending := 0 // a signal on its way, which Linux queues again if it is blocked
	if event == 0 && status.StopSignal() != syscallStop {
		pending = int(status.StopSignal())
	}
	r := k.redirected[former]
	switch {
	case r == nil:
	case event == unix.PTRACE_EVENT_EXEC:
	case !r.diverted && !r.divert():
	case status.StopSignal() == syscallStop && r.entered:
		var failed unix.PtraceRegs
		_ = unix.PtraceGetRegs(tid, &failed)
		r.registers.Rax, r.registers.Orig_rax = failed.Rax, noSyscall
		_ = unix.PtraceSetRegs(tid, &r.registers)
	default:
		r.entered = r.entered || status.StopSignal() == syscallStop
		_ = unix.PtraceSyscall(tid, pending)
		return
	}
	if r != nil && r.diverted {
		_ = signalMask(unix.PTRACE_SETSIGMASK, tid, &r.mask)
	}
	delete(k.redirected, former)
	_, _, _ = unix.Syscall6(unix.SYS_PTRACE, unix.PTRACE_DETACH, uintptr(tid), 0, uintptr(pending), 0, 0)
}

// divert sets the thread up to call execveat, if it is just back from its exec.
func (r *redirection) divert() bool {
	if r.letter < 0 || unix.PtraceGetRegs(r.tid, &r.registers) != nil || r.registers.Rip != r.next || r.registers.Orig_rax != uint64(r.number) {
		return false
	}
	again, all := r.registers, ^uint64(0)
	again.Rip -= syscallLength
	again.Rax, again.Orig_rax = unix.SYS_EXECVEAT, noSyscall
	again.Rdi, again.Rsi, again.Rdx, again.R10, again.R8 = uint64(r.letter), r.empty, r.argv, r.envp, unix.AT_EMPTY_PATH
	r.diverted = signalMask(unix.PTRACE_GETSIGMASK, r.tid, &r.mask) == nil &&
		signalMask(unix.PTRACE_SETSIGMASK, r.tid, &all) == nil && unix.PtraceSetRegs(r.tid, &again) == nil
	return r.diverted
}
