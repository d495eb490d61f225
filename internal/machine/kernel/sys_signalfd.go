package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

func init() {
	const limits = "poll answers for the process that made the descriptor"
	defineSyscalls(
		row(305, "signalfd", "dxl", func(t *Task, a abi.Args) (uint64, error) { return sysSignalfd(t, abi.Args{a[0], a[1], a[2]}) }, limits),
		row(313, "signalfd4", "dxlx", sysSignalfd, limits),
	)
}

// A signalReader is a signalfd.
type signalReader struct {
	process  *Process
	mask     signal.Set
	setReady func(bool)
}

// signalfdInfo is struct signalfd_siginfo.
type signalfdInfo struct {
	Signal                     signal.Number
	Errno                      int32
	Code                       signal.Code
	PID, UID                   uint32
	_                          int32
	Timer, _, Overrun, _       uint32
	Status, Int                int32
	Pointer, UserTime, _, Addr uint64
	_                          [48]byte
}

const signalfdInfoSize = 128

func sysSignalfd(t *Task, a abi.Args) (uint64, error) {
	mask, err := t.getSigset(a[1], a[2])
	if err != nil {
		return 0, err
	}
	fd, flags := a.Int(0), a.Int(3)
	if flags&^(unix.SFD_NONBLOCK|unix.SFD_CLOEXEC) != 0 {
		return 0, unix.EINVAL
	}
	reader := &signalReader{process: t.process}
	if fd == -1 {
		if fd, reader.setReady, err = files.Install(t, reader, flags&unix.SFD_NONBLOCK != 0, flags&unix.SFD_CLOEXEC != 0); err != nil {
			return 0, err
		}
		t.process.readers = append(t.process.readers, reader)
	} else {
		device, err := t.files.Device(fd)
		if err != nil {
			return 0, err
		}
		if reader, _ = device.(*signalReader); reader == nil {
			return 0, unix.EINVAL
		}
	}
	reader.mask = mask
	reader.setReady(t.pendingSignals()&mask != 0)
	return uint64(fd), nil
}

// signalReaders tells the process's signalfds of signals that stay pending.
func (p *Process) signalReaders(signals signal.Set) {
	for _, reader := range p.readers {
		if reader.mask&signals != 0 {
			reader.setReady(true)
		}
	}
}

func (r *signalReader) Read(caller files.Task, buf []byte) (n int, err error) {
	if len(buf) < signalfdInfoSize {
		return 0, unix.EINVAL
	}
	t := caller.(*Task)
	for ; n+signalfdInfoSize <= len(buf); n += signalfdInfoSize {
		info, ok := t.dequeue(r.mask)
		if !ok {
			break
		}
		abi.Encode(buf[n:], flatten(&info))
	}
	r.setReady(t.pendingSignals()&r.mask != 0)
	if n == 0 {
		return 0, unix.EAGAIN
	}
	return n, nil
}

func flatten(info *signal.Info) signalfdInfo {
	flat := signalfdInfo{Signal: info.Signal, Errno: info.Errno, Code: info.Code}
	first, second, value := uint32(info.Fields[0]), uint32(info.Fields[0]>>32), info.Fields[1]
	switch {
	case info.Code == signal.FromTimer:
		flat.Timer, flat.Overrun, flat.Int, flat.Pointer = first, second, int32(value), value
	case info.Code > 0 && signal.Synchronous.Has(info.Signal):
		flat.Addr = info.Fields[0]
	case info.Code > 0:
		flat.PID, flat.UID, flat.Status, flat.UserTime = first, second, int32(value), info.Fields[signal.ChildUserTime]
	default:
		flat.PID, flat.UID, flat.Int, flat.Pointer = first, second, int32(value), value
	}
	return flat
}

func (r *signalReader) Ioctl(files.Task, uint32, uint64) (uint64, error) { return 0, unix.ENOTTY }

func (r *signalReader) Close() {
	r.process.readers = lists.Without(r.process.readers, r)
}
