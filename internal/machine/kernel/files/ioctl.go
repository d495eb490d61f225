package files

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// An ioctl carries out one request.
type ioctl func(t Task, f *file, arg uint64) (uint64, error)

// ppc64 numbers a request by its direction (3 bits), the size of its argument
// (13 bits), a letter and an index.
const (
	ioNone  = 1 << 29
	ioRead  = 2 << 29
	ioWrite = 4 << 29
)

// The requests that work on any file.
const (
	fioclex  = ioNone | 'f'<<8 | 1
	fionclex = ioNone | 'f'<<8 | 2
	fioasync = ioWrite | 4<<16 | 'f'<<8 | 125
	fionbio  = ioWrite | 4<<16 | 'f'<<8 | 126
)

const (
	intSize     = 4
	winsizeSize = 8
	termiosSize = 44
	ifreqSize   = 40
)

// ioctls are the requests that are known, by ppc64's numbers. No other reaches
// the host, where its number and its argument could mean anything.
var ioctls = map[uint32]ioctl{
	ioRead | intSize<<16 | 'f'<<8 | 127:     fetch(unix.TIOCINQ, intSize), // FIONREAD
	ioRead | termiosSize<<16 | 't'<<8 | 19:  getTermios,
	ioWrite | termiosSize<<16 | 't'<<8 | 20: setTermios(unix.TCSETS),
	ioWrite | termiosSize<<16 | 't'<<8 | 21: setTermios(unix.TCSETSW),
	ioWrite | termiosSize<<16 | 't'<<8 | 22: setTermios(unix.TCSETSF),

	ioNone | 't'<<8 | 29:                     byValue(unix.TCSBRK),
	ioNone | 't'<<8 | 30:                     byValue(unix.TCXONC),
	ioNone | 't'<<8 | 31:                     byValue(unix.TCFLSH),
	ioWrite | winsizeSize<<16 | 't'<<8 | 103: setWindowSize,
	ioRead | winsizeSize<<16 | 't'<<8 | 104:  fetch(unix.TIOCGWINSZ, winsizeSize),
	ioRead | intSize<<16 | 't'<<8 | 115:      fetch(unix.TIOCOUTQ, intSize),
	ioWrite | intSize<<16 | 't'<<8 | 118:     setForeground, // TIOCSPGRP
	ioRead | intSize<<16 | 't'<<8 | 119:      getForeground, // TIOCGPGRP

	0x540c: byValue(unix.TIOCEXCL),
	0x540d: byValue(unix.TIOCNXCL),
	0x540e: takeTerminal, // TIOCSCTTY
	0x5415: fetch(unix.TIOCMGET, intSize),
	0x5416: store(unix.TIOCMBIS, intSize),
	0x5417: store(unix.TIOCMBIC, intSize),
	0x5418: store(unix.TIOCMSET, intSize),
	0x5420: store(unix.TIOCPKT, intSize),
	0x5422: leaveTerminal, // TIOCNOTTY
	0x5424: fetch(unix.TIOCGETD, intSize),
	0x5425: byValue(unix.TCSBRKP),
	0x5427: byValue(unix.TIOCSBRK),
	0x5428: byValue(unix.TIOCCBRK),
	0x5429: getSession, // TIOCGSID

	ioRead | intSize<<16 | 'T'<<8 | 0x30:  fetch(unix.TIOCGPTN, intSize),
	ioWrite | intSize<<16 | 'T'<<8 | 0x31: store(unix.TIOCSPTLCK, intSize),
	ioRead | intSize<<16 | 'T'<<8 | 0x32:  fetch(unix.TIOCGDEV, intSize),
	ioRead | intSize<<16 | 'T'<<8 | 0x38:  fetch(unix.TIOCGPKT, intSize),
	ioRead | intSize<<16 | 'T'<<8 | 0x39:  fetch(unix.TIOCGPTLCK, intSize),
	ioRead | intSize<<16 | 'T'<<8 | 0x40:  fetch(unix.TIOCGEXCL, intSize),
	ioWrite | intSize<<16 | 'T'<<8 | 0x36: signalForeground, // TIOCSIG
	ioNone | 'T'<<8 | 0x41:                openPtyPeer,      // TIOCGPTPEER

	ioWrite | intSize<<16 | 0x94<<8 | 9: cloneFile, // FICLONE

	// Sockets number their requests alike everywhere.
	unix.SIOCATMARK:     fetch(unix.SIOCATMARK, intSize),
	unix.SIOCGIFCONF:    listInterfaces,
	unix.SIOCGIFNAME:    update(unix.SIOCGIFNAME, ifreqSize),
	unix.SIOCGIFINDEX:   update(unix.SIOCGIFINDEX, ifreqSize),
	unix.SIOCGIFFLAGS:   update(unix.SIOCGIFFLAGS, ifreqSize),
	unix.SIOCGIFADDR:    update(unix.SIOCGIFADDR, ifreqSize),
	unix.SIOCGIFBRDADDR: update(unix.SIOCGIFBRDADDR, ifreqSize),
	unix.SIOCGIFNETMASK: update(unix.SIOCGIFNETMASK, ifreqSize),
	unix.SIOCGIFHWADDR:  update(unix.SIOCGIFHWADDR, ifreqSize),
	unix.SIOCGIFMTU:     update(unix.SIOCGIFMTU, ifreqSize),
}

func sysIoctl(t Task, f *file, a abi.Args) (uint64, error) {
	request, arg := uint32(a[1]), a[2]
	switch {
	case f.pathOnly():
		return 0, unix.EBADF
	case request == fioclex, request == fionclex:
		t.Files().slots[a.Int(0)].cloexec = request == fioclex
		return 0, nil
	case request == fionbio:
		on, err := abi.Get[int32](t, arg)
		if err != nil {
			return 0, err
		}
		if on != 0 {
			return 0, f.setFlags(f.flags() | unix.O_NONBLOCK)
		}
		return 0, f.setFlags(f.flags() &^ unix.O_NONBLOCK)
	case request == fioasync: // ignored, as O_ASYNC is
		_, err := abi.Get[int32](t, arg)
		return 0, err
	case f.device != nil:
		return f.device.Ioctl(t, request, arg)
	case ioctls[request] != nil:
		return ioctls[request](t, f, arg)
	}
	return 0, unix.ENOTTY
}

// byValue passes on a request whose argument is no pointer.
func byValue(request uint) ioctl {
	return func(_ Task, f *file, arg uint64) (uint64, error) {
		return result(ioctlValue(f.host, request, uintptr(arg)))
	}
}

// fetch, store and update pass on a request that writes, reads or does both to a
// structure with one layout everywhere.
func fetch(request uint, size int) ioctl  { return byPointer(request, size, false, true) }
func store(request uint, size int) ioctl  { return byPointer(request, size, true, false) }
func update(request uint, size int) ioctl { return byPointer(request, size, true, true) }

func byPointer(request uint, size int, in, out bool) ioctl {
	return func(t Task, f *file, arg uint64) (uint64, error) {
		buf := make([]byte, size)
		if in {
			if err := t.CopyIn(arg, buf); err != nil {
				return 0, err
			}
		}
		n, err := ioctlBuffer(f.host, request, buf)
		if err == nil && out {
			err = t.CopyOut(arg, buf)
		}
		return result(n, err)
	}
}

func cloneFile(t Task, f *file, arg uint64) (uint64, error) {
	source, err := t.Files().get(int(int32(arg)))
	if err != nil {
		return 0, err
	}
	return 0, unix.IoctlFileClone(f.host, source.host)
}

// listInterfaces fills the buffer that a struct ifconf names, or says how long it must be.
func listInterfaces(t Task, f *file, arg uint64) (uint64, error) {
	list, err := abi.Get[struct {
		Size, _ int32
		Addr    uint64
	}](t, arg)
	if err != nil {
		return 0, err
	}
	var buf []byte
	if list.Addr != 0 {
		buf = make([]byte, min(max(list.Size, 0), chunkSize))
	}
	size, err := interfaceList(f.host, buf)
	if err == nil {
		err = copyOut(t, list.Addr, buf[:min(int(size), len(buf))])
	}
	if err != nil {
		return 0, err
	}
	return 0, abi.Put(t, arg, size)
}
