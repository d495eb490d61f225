package files

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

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
	if err != nil || settings.Lflag&unix.ICANON != 0 || settings.Cc[unix.VMIN] != 0 || f.nonblocking() || f.ptyMaster {
		return f.block(t, unix.POLLIN, false, attempt)
	}
	const tick = time.Second / 10
	deadline := abi.After(t.Now(), time.Duration(settings.Cc[unix.VTIME])*tick)
	for {
		if n, err := attempt(); !errors.Is(err, unix.EAGAIN) {
			return n, err
		}
		if err := t.Wait(f.waitFor(unix.POLLIN, deadline)); errors.Is(err, unix.ETIMEDOUT) {
			return 0, nil
		} else if err != nil {
			return 0, interrupted(err, abi.Forever)
		}
	}
}
