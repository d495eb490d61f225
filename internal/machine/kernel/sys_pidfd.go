package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

func init() {
	defineSyscalls(
		row(434, "pidfd_open", "dx", func(t *Task, a abi.Args) (uint64, error) {
			p, flags := t.kernel.processes[a.Int(0)], a.Int(1)
			switch {
			case a.Int(0) <= 0 || flags&^unix.PIDFD_NONBLOCK != 0:
				return 0, unix.EINVAL
			case p == nil:
				return 0, unix.ESRCH
			}
			handle, fd, err := t.newProcessHandle(flags != 0)
			if err == nil {
				handle.follow(p)
			}
			return uint64(fd), err
		}, "only for guests"),
		row(424, "pidfd_send_signal", "ddxx", sysPidfdSendSignal),
	)
}

// A processHandle is a pidfd. It is readable once its process has ended.
type processHandle struct {
	process  *Process
	nonblock bool
	setReady func(bool)
}

func (t *Task) newProcessHandle(nonblock bool) (h *processHandle, fd int, err error) {
	h = &processHandle{nonblock: nonblock}
	fd, h.setReady, err = files.Install(t, h, nonblock, true)
	return h, fd, err
}

func (h *processHandle) follow(p *Process) {
	h.process, p.handles = p, append(p.handles, h)
	h.setReady(p.ended)
}

func (t *Task) processHandle(fd int) (*processHandle, error) {
	device, _ := t.files.Device(fd) // any other descriptor is as bad as none
	if h, ok := device.(*processHandle); ok && h.process != nil {
		return h, nil
	}
	return nil, unix.EBADF
}

func sysPidfdSendSignal(t *Task, a abi.Args) (uint64, error) {
	h, err := t.processHandle(a.Int(0))
	switch {
	case err != nil:
		return 0, err
	case a[3] != 0:
		return 0, unix.EINVAL
	case t.kernel.processes[h.process.pid] != h.process:
		return 0, unix.ESRCH
	}
	info := signal.Sent(signal.Number(a[1]), signal.FromUser, t.process.pid)
	if a[2] != 0 {
		if info, err = t.queuedSignal(h.process.pid, signal.Number(a[1]), a[2]); err != nil {
			return 0, err
		}
	}
	return 0, t.signalProcess(h.process.pid, info)
}

func (h *processHandle) String() string                                   { return "anon_inode:[pidfd]" }
func (h *processHandle) Read(files.Task, []byte) (int, error)             { return 0, unix.EINVAL }
func (h *processHandle) Ioctl(files.Task, uint32, uint64) (uint64, error) { return 0, unix.ENOTTY }

func (h *processHandle) Close() {
	if p := h.process; p != nil {
		p.handles = lists.Without(p.handles, h)
	}
}
