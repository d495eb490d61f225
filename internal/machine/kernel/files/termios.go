package files

import (
	"slices"

	"golang.org/x/sys/unix"
)

// guestTermios is ppc64's struct termios.
type guestTermios struct {
	Iflag, Oflag, Cflag, Lflag uint32
	Cc                         [19]uint8
	Line                       uint8
	Ispeed, Ospeed             uint32
}

// ppc64's speed fields in c_cflag.
const (
	guestBaudMask  = 0xff
	guestBaudOther = 0x1f // the rate is in c_ispeed or c_ospeed
	inputBaudShift = 16
)

var (
	inputFlags = bitMap{flag(0x200, unix.IXON), flag(0x400, unix.IXOFF), flag(0x1000, unix.IUCLC)}

	outputFlags = bitMap{
		flag(0x2, unix.ONLCR), flag(0x4, unix.OLCUC), flag(0x300, unix.NLDLY), flag(0xc00, unix.TABDLY),
		flag(0x3000, unix.CRDLY), flag(0x4000, unix.FFDLY), flag(0x8000, unix.BSDLY), flag(0x10000, unix.VTDLY),
	}
	controlFlags = bitMap{
		flag(0x300, unix.CSIZE), flag(0x400, unix.CSTOPB), flag(0x800, unix.CREAD), flag(0x1000, unix.PARENB),
		flag(0x2000, unix.PARODD), flag(0x4000, unix.HUPCL), flag(0x8000, unix.CLOCAL),
	}
	localFlags = bitMap{
		flag(0x1, unix.ECHOKE), flag(0x2, unix.ECHOE), flag(0x4, unix.ECHOK), flag(0x8, unix.ECHO),
		flag(0x10, unix.ECHONL), flag(0x20, unix.ECHOPRT), flag(0x40, unix.ECHOCTL), flag(0x80, unix.ISIG),
		flag(0x100, unix.ICANON), flag(0x400, unix.IEXTEN), flag(0x4000, unix.XCASE), flag(0x400000, unix.TOSTOP),
		flag(0x800000, unix.FLUSHO), flag(0x10000000, unix.EXTPROC), flag(0x20000000, unix.PENDIN),
		flag(0x80000000, unix.NOFLSH),
	}
)

// controlChars are the host's places in c_cc, in ppc64's order.
var controlChars = [...]int{
	unix.VINTR, unix.VQUIT, unix.VERASE, unix.VKILL, unix.VEOF, unix.VMIN, unix.VEOL, unix.VTIME, unix.VEOL2,
	unix.VSWTC, unix.VWERASE, unix.VREPRINT, unix.VSUSP, unix.VSTART, unix.VSTOP, unix.VLNEXT, unix.VDISCARD,
}

// A speed is a line's rate, and the host's code for it.
type speed struct{ rate, host uint32 }

// speeds are in the order of ppc64's codes.
var speeds = []speed{
	{0, unix.B0}, {50, unix.B50}, {75, unix.B75}, {110, unix.B110}, {134, unix.B134}, {150, unix.B150},
	{200, unix.B200}, {300, unix.B300}, {600, unix.B600}, {1200, unix.B1200}, {1800, unix.B1800},
	{2400, unix.B2400}, {4800, unix.B4800}, {9600, unix.B9600}, {19200, unix.B19200}, {38400, unix.B38400},
	{57600, unix.B57600}, {115200, unix.B115200}, {230400, unix.B230400}, {460800, unix.B460800},
	{500000, unix.B500000}, {576000, unix.B576000}, {921600, unix.B921600}, {1000000, unix.B1000000},
	{1152000, unix.B1152000}, {1500000, unix.B1500000}, {2000000, unix.B2000000}, {2500000, unix.B2500000},
	{3000000, unix.B3000000}, {3500000, unix.B3500000}, {4000000, unix.B4000000},
}

// guestSpeed translates the host's code. The rate of an odd speed is unknown.
func guestSpeed(host uint32) (code, rate uint32) {
	if i := slices.IndexFunc(speeds, func(s speed) bool { return s.host == host }); i >= 0 {
		return uint32(i), speeds[i].rate
	}
	return guestBaudOther, 0
}

// hostSpeed translates a guest's code. An odd speed leaves the old one in place.
func hostSpeed(code, rate, old uint32) uint32 {
	if int(code) < len(speeds) {
		return speeds[code].host
	}
	if i := slices.IndexFunc(speeds, func(s speed) bool { return s.rate == rate }); i > 0 {
		return speeds[i].host
	}
	return old
}

func termiosToGuest(h *unix.Termios) guestTermios {
	g := guestTermios{
		Iflag: inputFlags.toGuest(h.Iflag),
		Oflag: outputFlags.toGuest(h.Oflag),
		Cflag: controlFlags.toGuest(h.Cflag &^ (unix.CBAUD | unix.CIBAUD)),
		Lflag: localFlags.toGuest(h.Lflag),
		Line:  h.Line,
	}
	for i, place := range controlChars {
		g.Cc[i] = h.Cc[place]
	}
	var in, out uint32
	out, g.Ospeed = guestSpeed(h.Cflag & unix.CBAUD)
	if in, g.Ispeed = guestSpeed(h.Cflag >> inputBaudShift & unix.CBAUD); in == 0 {
		g.Ispeed = g.Ospeed
	}
	g.Cflag |= in<<inputBaudShift | out
	return g
}

// apply changes the host's settings to the guest's.
func (g *guestTermios) apply(h *unix.Termios) {
	out := hostSpeed(g.Cflag&guestBaudMask, g.Ospeed, h.Cflag&unix.CBAUD)
	in := hostSpeed(g.Cflag>>inputBaudShift&guestBaudMask, g.Ispeed, h.Cflag>>inputBaudShift&unix.CBAUD)
	h.Iflag = inputFlags.toHost(g.Iflag)
	h.Oflag = outputFlags.toHost(g.Oflag)
	h.Cflag = controlFlags.toHost(g.Cflag&^(guestBaudMask<<inputBaudShift|guestBaudMask)) | in<<inputBaudShift | out
	h.Lflag = localFlags.toHost(g.Lflag)
	h.Line = g.Line
	for i, place := range controlChars {
		h.Cc[place] = g.Cc[i]
	}
}
