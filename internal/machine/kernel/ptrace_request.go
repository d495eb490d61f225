package kernel

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// ptraceRequest serves a request about a tracee that is stopped.
func (t *Task) ptraceRequest(tracee *Task, request, addr, data uint64) (uint64, error) {
	state := &tracee.ptrace
	switch request {
	case unix.PTRACE_CONT, unix.PTRACE_SYSCALL, unix.PTRACE_SINGLESTEP, unix.PTRACE_DETACH:
		return 0, tracee.resumeFromStop(request, data)
	case unix.PTRACE_LISTEN:
		return 0, tracee.listen()
	case unix.PTRACE_SETOPTIONS:
		if data&^ptraceOptions != 0 {
			return 0, unix.EINVAL
		}
		state.options = data
		return 0, nil
	case unix.PTRACE_GETEVENTMSG:
		return 0, abi.Put(t, data, state.message)
	case unix.PTRACE_PEEKTEXT, unix.PTRACE_PEEKDATA:
		var word [8]byte
		if _, err := guarded(tracee.mm.ForceRead, addr, word[:]); err != nil {
			return 0, unix.EIO
		}
		return 0, t.CopyOut(data, word[:])
	case unix.PTRACE_POKETEXT, unix.PTRACE_POKEDATA:
		if _, err := guarded(tracee.mm.ForceWrite, addr, binary.LittleEndian.AppendUint64(nil, data)); err != nil {
			return 0, unix.EIO
		}
		return 0, nil
	case unix.PTRACE_GETSIGINFO, unix.PTRACE_SETSIGINFO:
		return 0, t.transferSiginfo(state.stop.info, request == unix.PTRACE_SETSIGINFO, data)
	case unix.PTRACE_PEEKSIGINFO:
		return t.peekSiginfo(tracee, addr, data)
	case unix.PTRACE_GETSIGMASK, unix.PTRACE_SETSIGMASK:
		if addr != sigsetSize {
			return 0, unix.EINVAL
		}
		return 0, t.transferMask(tracee, request == unix.PTRACE_SETSIGMASK, data)
	}
	return 0, t.registerRequest(tracee, request, addr, data)
}

func (t *Task) resumeFromStop(request, sig uint64) error {
	if sig > uint64(lastSignal) {
		return unix.EIO
	}
	state := &t.ptrace
	state.stop.signal = signal(sig)
	state.stepping, state.tracingCalls = request == unix.PTRACE_SINGLESTEP, request == unix.PTRACE_SYSCALL
	if request == unix.PTRACE_DETACH {
		t.unlink()
	} else {
		t.leaveStop()
	}
	return nil
}

func (t *Task) listen() error {
	stop := t.ptrace.stop
	if !t.ptrace.seized || stop.info == nil || stop.info.Code>>8 != unix.PTRACE_EVENT_STOP {
		return unix.EIO
	}
	if stop.listening, t.ptrace.unreported = true, 0; t.ptrace.interrupted {
		t.leaveStop()
	}
	return nil
}

func (t *Task) transferSiginfo(info *signalInfo, set bool, addr uint64) error {
	if info == nil {
		return unix.EINVAL
	}
	if !set {
		return abi.Put(t, addr, *info)
	}
	replacement, err := abi.Get[signalInfo](t, addr)
	if err == nil {
		*info = replacement
	}
	return err
}

func (t *Task) peekSiginfo(tracee *Task, argsAddr, to uint64) (copied uint64, err error) {
	args, err := abi.Get[struct {
		Offset       uint64
		Flags, Count int32
	}](t, argsAddr)
	if err != nil {
		return 0, err
	}
	if args.Flags&^unix.PTRACE_PEEKSIGINFO_SHARED != 0 || args.Count < 0 {
		return 0, unix.EINVAL
	}
	queue := &tracee.signals.pending
	if args.Flags != 0 {
		queue = &tracee.process.pending
	}
	for i := args.Offset; i < uint64(len(queue.infos)) && copied < uint64(args.Count); i++ {
		if err = abi.Put(t, to+copied*sigframe.SiginfoSize, queue.infos[i]); err != nil {
			break
		}
		copied++
	}
	if copied > 0 {
		err = nil
	}
	return copied, err
}

func (t *Task) transferMask(tracee *Task, set bool, addr uint64) error {
	signals := &tracee.signals
	if !set {
		if signals.hasSaved {
			return abi.Put(t, addr, signals.saved)
		}
		return abi.Put(t, addr, signals.blocked)
	}
	mask, err := abi.Get[sigset](t, addr)
	if err == nil {
		signals.hasSaved = false
		tracee.setBlocked(mask)
	}
	return err
}
