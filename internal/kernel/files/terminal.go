package files

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/kernel/abi"
)

// A terminal is the job control of a tty, in the guests' IDs. The host has no
// part in it: to the host, all guests are in the emulator's group and session.
type terminal struct {
	session, foreground int
	path                string // on the host
}

// Foreground returns the guest process group that has the host's controlling
// terminal, or 0 if no guest has taken an interest in it.
func (tb *Table) Foreground() int {
	if tb.machine.console == nil {
		return 0
	}
	return tb.machine.console.foreground
}

// ttyNumber returns the device number of a terminal, the same for both ends of a
// pseudo-terminal and for /dev/tty.
func (f *file) ttyNumber() (uint64, error) {
	number, err := unix.IoctlGetUint32(f.host, unix.TIOCGDEV)
	return uint64(number), err
}

func (f *file) isPtyMaster() bool {
	_, err := unix.IoctlGetUint32(f.host, unix.TIOCGPTN)
	return err == nil
}

// controlledBy returns f's job control, or ENOTTY if the task may not ask.
func (f *file) controlledBy(t Task) (*terminal, error) {
	number, err := f.ttyNumber()
	if err != nil {
		return nil, err
	}
	m := t.Files().machine
	pgid, sid := t.Group()
	tty := m.terminals[number]
	switch {
	case f.isPtyMaster() && tty == nil:
		return new(terminal), nil
	case f.isPtyMaster(), tty != nil && tty.session == sid:
		return tty, nil
	case tty != nil:
		return nil, unix.ENOTTY
	}
	// The emulator's own terminal goes to the first guest that asks, which is
	// what a shell expects as it starts.
	if _, err := unix.IoctlGetUint32(f.host, unix.TIOCGPGRP); err != nil {
		return nil, err
	}
	m.console = &terminal{session: sid, foreground: pgid, path: "/dev/tty"}
	m.terminals[number] = m.console
	return m.console, nil
}

// controllingTerminal returns what /dev/tty means to the task.
func controllingTerminal(t Task) (location, error) {
	_, sid := t.Group()
	for _, tty := range t.Files().machine.terminals {
		if tty.session == sid {
			return hostPath(tty.path), nil
		}
	}
	return hostPath("/dev/tty"), nil
}

func getForeground(t Task, f *file, arg uint64) (uint64, error) {
	tty, err := f.controlledBy(t)
	if err != nil {
		return 0, err
	}
	return 0, abi.Put(t, arg, int32(tty.foreground))
}

func setForeground(t Task, f *file, arg uint64) (uint64, error) {
	tty, err := f.controlledBy(t)
	if err != nil {
		return 0, err
	}
	pgid, err := abi.Get[int32](t, arg)
	if err != nil {
		return 0, err
	}
	if pgid < 0 {
		return 0, unix.EINVAL
	}
	if _, sid := t.Group(); tty.session != sid {
		return 0, unix.ENOTTY
	}
	tty.foreground = int(pgid)
	return 0, nil
}

func getSession(t Task, f *file, arg uint64) (uint64, error) {
	tty, err := f.controlledBy(t)
	if err != nil || tty.session == 0 {
		return 0, unix.ENOTTY
	}
	return 0, abi.Put(t, arg, int32(tty.session))
}

func takeTerminal(t Task, f *file, _ uint64) (uint64, error) {
	number, err := f.ttyNumber()
	if err != nil {
		return 0, err
	}
	m := t.Files().machine
	pgid, sid := t.Group()
	if sid != t.PID() {
		return 0, unix.EPERM
	}
	if tty := m.terminals[number]; tty != nil {
		if tty.session == sid {
			return 0, nil
		}
		if _, alive := t.Process(tty.session); alive {
			return 0, unix.EPERM
		}
	}
	for _, tty := range m.terminals {
		if tty.session == sid {
			return 0, unix.EPERM
		}
	}
	m.terminals[number] = &terminal{session: sid, foreground: pgid, path: f.path()}
	return 0, nil
}

func leaveTerminal(t Task, f *file, _ uint64) (uint64, error) {
	tty, err := f.controlledBy(t)
	if err == nil && tty.session == t.PID() {
		tty.session, tty.foreground = 0, 0
	}
	return 0, err
}

func getTermios(t Task, f *file, arg uint64) (uint64, error) {
	host, err := unix.IoctlGetTermios(f.host, unix.TCGETS)
	if err != nil {
		return 0, err
	}
	return 0, abi.Put(t, arg, termiosToGuest(host))
}

func setTermios(request uint) ioctl {
	return func(t Task, f *file, arg uint64) (uint64, error) {
		host, err := unix.IoctlGetTermios(f.host, unix.TCGETS)
		if err != nil {
			return 0, err
		}
		guest, err := abi.Get[guestTermios](t, arg)
		if err != nil {
			return 0, err
		}
		guest.apply(host)
		return uninterrupted(func() (uint64, error) { return 0, unix.IoctlSetTermios(f.host, request, host) })
	}
}

func openPtyPeer(t Task, f *file, arg uint64) (uint64, error) {
	host, err := ioctlValue(f.host, unix.TIOCGPTPEER, uintptr(hostOpenFlags(arg)|unix.O_CLOEXEC|unix.O_NOCTTY))
	if err != nil {
		return 0, err
	}
	return installHost(t, host, arg&unix.O_CLOEXEC != 0)
}

// readTerminal is block for a character device. With a VMIN of 0, a terminal
// gives up after VTIME, and poll does not show that.
func (f *file) readTerminal(t Task, attempt func() (int, error)) (int, error) {
	settings, err := unix.IoctlGetTermios(f.host, unix.TCGETS)
	if err != nil || settings.Lflag&unix.ICANON != 0 || settings.Cc[unix.VMIN] != 0 || f.nonblocking() || f.isPtyMaster() {
		return f.block(t, unix.POLLIN, false, attempt)
	}
	const tick = time.Second / 10
	deadline := abi.After(t.Now(), time.Duration(settings.Cc[unix.VTIME])*tick)
	for {
		if n, err := attempt(); !errors.Is(err, unix.EAGAIN) {
			return n, err
		}
		if err := t.Wait(Wait{FDs: f.pollFor(unix.POLLIN), Deadline: deadline, Outside: true}); errors.Is(err, unix.ETIMEDOUT) {
			return 0, nil
		} else if err != nil {
			return 0, interrupted(err, abi.Forever)
		}
	}
}
