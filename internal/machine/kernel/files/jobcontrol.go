package files

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A terminal is the job control of a tty that a session has, in the guests' IDs.
// The host has no part in it: to the host, all guests are in one process group.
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

// terminals returns the terminals that sessions have, by device number. A
// session loses its terminal with its leader.
func terminals(t Task) map[uint32]*terminal {
	m := t.Files().machine
	for number, tty := range m.terminals {
		if _, led := t.Process(tty.session); !led && tty != m.console {
			delete(m.terminals, number)
		}
	}
	return m.terminals
}

// ttyNumber returns the device number of a terminal, the same for both ends of a
// pseudo-terminal and for /dev/tty.
func (f *file) ttyNumber() (uint32, error) { return unix.IoctlGetUint32(f.host, unix.TIOCGDEV) }

// terminal returns f's job control, or nil if it is no session's terminal.
func (f *file) terminal(t Task) *terminal {
	if number, err := f.ttyNumber(); err == nil {
		return terminals(t)[number]
	}
	return nil
}

// ownTerminal returns the terminal of the task's session, or nil.
func ownTerminal(t Task) *terminal {
	_, sid := t.Group()
	for _, tty := range terminals(t) {
		if tty.session == sid {
			return tty
		}
	}
	return nil
}

// controlledBy returns f's job control, or ENOTTY if the task may not ask.
func (f *file) controlledBy(t Task) (*terminal, error) {
	number, err := f.ttyNumber()
	if err != nil {
		return nil, err
	}
	pgid, sid := t.Group()
	switch tty := terminals(t)[number]; {
	case tty != nil && (tty.session == sid || f.ptyMaster):
		return tty, nil
	case f.ptyMaster:
		return new(terminal), nil
	case tty != nil || !t.InHostSession():
		return nil, unix.ENOTTY
	}
	// The emulator's own terminal goes to the first guest that asks, which is
	// what a shell expects as it starts.
	if _, err := unix.IoctlGetUint32(f.host, unix.TIOCGPGRP); err != nil {
		return nil, err
	}
	m := t.Files().machine
	m.console = &terminal{session: sid, foreground: pgid, path: "/dev/tty"}
	m.terminals[number] = m.console
	return m.console, nil
}

// controllingTerminal returns what opening /dev/tty opens.
func controllingTerminal(t Task) (location, error) {
	if tty := ownTerminal(t); tty != nil {
		return hostPath(tty.path), nil
	}
	if t.InHostSession() {
		return hostPath("/dev/tty"), nil
	}
	return location{}, unix.ENXIO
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
	switch pgid, err := abi.Get[int32](t, arg); {
	case err != nil:
		return 0, err
	case pgid < 0:
		return 0, unix.EINVAL
	case tty != ownTerminal(t):
		return 0, unix.ENOTTY
	default:
		tty.foreground = int(pgid)
		return 0, nil
	}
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
	pgid, sid := t.Group()
	switch tty := terminals(t)[number]; {
	case sid != t.PID(), tty != ownTerminal(t):
		return 0, unix.EPERM
	case tty == nil:
		terminals(t)[number] = &terminal{session: sid, foreground: pgid, path: f.path()}
	}
	return 0, nil
}

func leaveTerminal(t Task, f *file, _ uint64) (uint64, error) {
	tty, err := f.controlledBy(t)
	if err == nil && tty.session == t.PID() {
		tty.session = 0 // nobody leads that, so the terminal is free
	}
	return 0, err
}

// openedTerminal does what Linux does when a character device has been opened.
func (f *file) openedTerminal(t Task, flags int) {
	number, err := f.ttyNumber()
	switch m := t.Files().machine; {
	case err != nil:
	case f.ptyMaster:
		f.closed = func() { // the line drops
			if tty := m.terminals[number]; tty != nil {
				delete(m.terminals, number)
				t.SignalGroup(tty.session, unix.SIGHUP)
				t.SignalGroup(tty.session, unix.SIGCONT)
			}
		}
	case flags&unix.O_NOCTTY == 0 && f.allows(unix.O_RDONLY):
		_, _ = takeTerminal(t, f, 0) // only for a session leader that has none
	}
}

// typed signals the foreground for the keys in what was written to a master. The
// host swallows those keys, but knows of nobody to signal.
func (f *file) typed(t Task, keys []byte) {
	tty := f.terminal(t)
	settings, err := unix.IoctlGetTermios(f.host, unix.TCGETS)
	if tty == nil || err != nil || settings.Lflag&unix.ISIG == 0 {
		return
	}
	for i := 0; i < len(keys); i++ {
		switch keys[i] {
		case 0: // stands for "disabled" in the settings
		case settings.Cc[unix.VINTR]:
			t.SignalGroup(tty.foreground, unix.SIGINT)
		case settings.Cc[unix.VQUIT]:
			t.SignalGroup(tty.foreground, unix.SIGQUIT)
		case settings.Cc[unix.VSUSP]:
			t.SignalGroup(tty.foreground, unix.SIGTSTP)
		case settings.Cc[unix.VLNEXT]:
			if quoting := uint32(unix.ICANON | unix.IEXTEN); settings.Lflag&quoting == quoting {
				i++
			}
		}
	}
}

// signalForeground is a master's way to signal without a key.
func signalForeground(t Task, f *file, sig uint64) (uint64, error) {
	_, err := ioctlValue(f.host, unix.TIOCSIG, uintptr(sig)) // which checks both
	if tty := f.terminal(t); err == nil && tty != nil {
		t.SignalGroup(tty.foreground, unix.Signal(int32(sig)))
	}
	return 0, err
}

func setWindowSize(t Task, f *file, arg uint64) (uint64, error) {
	old, err := unix.IoctlGetWinsize(f.host, unix.TIOCGWINSZ)
	if err != nil {
		return 0, err
	}
	size, err := abi.Get[unix.Winsize](t, arg)
	if err == nil {
		err = unix.IoctlSetWinsize(f.host, unix.TIOCSWINSZ, &size)
	}
	// For its own terminal, the host signals the emulator.
	if tty := f.terminal(t); err == nil && size != *old && tty != nil && tty != t.Files().machine.console {
		t.SignalGroup(tty.foreground, unix.SIGWINCH)
	}
	return 0, err
}
