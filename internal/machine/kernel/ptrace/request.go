package ptrace

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// serve answers a request about a tracee that is stopped.
func serve(t Task, tracee *Thread, request, addr, data uint64) (uint64, error) {
	switch request {
	case unix.PTRACE_CONT, unix.PTRACE_SYSCALL, unix.PTRACE_SINGLESTEP, unix.PTRACE_DETACH:
		return 0, tracee.resumeFromStop(request, data)
	case unix.PTRACE_LISTEN:
		return 0, tracee.listen()
	case unix.PTRACE_SETOPTIONS:
		if data&^knownOptions != 0 {
			return 0, unix.EINVAL
		}
		tracee.options = data
		return 0, nil
	case unix.PTRACE_GETEVENTMSG:
		return 0, abi.Put(t, data, tracee.message)
	case unix.PTRACE_PEEKTEXT, unix.PTRACE_PEEKDATA:
		var word [8]byte
		if err := tracee.task.Peek(addr, word[:]); err != nil {
			return 0, unix.EIO
		}
		return 0, t.CopyOut(data, word[:])
	case unix.PTRACE_POKETEXT, unix.PTRACE_POKEDATA:
		if err := tracee.task.Poke(addr, binary.LittleEndian.AppendUint64(nil, data)); err != nil {
			return 0, unix.EIO
		}
		return 0, nil
	case unix.PTRACE_GETSIGINFO, unix.PTRACE_SETSIGINFO:
		return 0, transferSiginfo(t, tracee.stop.info, request == unix.PTRACE_SETSIGINFO, data)
	case unix.PTRACE_PEEKSIGINFO:
		return peekSiginfo(t, tracee, addr, data)
	case unix.PTRACE_GETSIGMASK, unix.PTRACE_SETSIGMASK:
		if addr != signal.SetSize {
			return 0, unix.EINVAL
		}
		return 0, transferMask(t, tracee, request == unix.PTRACE_SETSIGMASK, data)
	}
	return 0, registerRequest(t, tracee, request, addr, data)
}

func (t *Thread) resumeFromStop(request, sig uint64) error {
	if sig > uint64(signal.Last) {
		return unix.EIO
	}
	t.stop.signal = signal.Number(sig)
	t.stepping, t.tracingCalls = request == unix.PTRACE_SINGLESTEP, request == unix.PTRACE_SYSCALL
	if request == unix.PTRACE_DETACH {
		t.Detach()
	} else {
		t.leaveStop()
	}
	return nil
}

func (t *Thread) listen() error {
	stop := t.stop
	if !t.seized || stop.info == nil || stop.info.Code>>8 != unix.PTRACE_EVENT_STOP {
		return unix.EIO
	}
	if stop.listening, t.unreported = true, 0; t.interrupted {
		t.leaveStop()
	}
	return nil
}

func transferSiginfo(t Task, info *signal.Info, set bool, addr uint64) error {
	if info == nil {
		return unix.EINVAL
	}
	if !set {
		return abi.Put(t, addr, *info)
	}
	replacement, err := abi.Get[signal.Info](t, addr)
	if err == nil {
		*info = replacement
	}
	return err
}

func peekSiginfo(t Task, tracee *Thread, argsAddr, to uint64) (copied uint64, err error) {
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
	pending := slices.Clone(tracee.task.Pending(args.Flags != 0))
	for i := args.Offset; i < uint64(len(pending)) && copied < uint64(args.Count); i++ {
		if err = abi.Put(t, to+copied*sigframe.SiginfoSize, pending[i]); err != nil {
			break
		}
		copied++
	}
	if copied > 0 {
		err = nil
	}
	return copied, err
}

func transferMask(t Task, tracee *Thread, set bool, addr uint64) error {
	if !set {
		return abi.Put(t, addr, tracee.task.Mask())
	}
	mask, err := abi.Get[signal.Set](t, addr)
	if err == nil {
		tracee.task.SetMask(mask)
	}
	return err
}
