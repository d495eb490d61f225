package files

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

const (
	// maxDatagram is far beyond what the host's default buffers would take.
	maxDatagram = 16 << 20
	// maxControl bounds a message's control data, as net.core.optmem_max does.
	maxControl = 128 << 10
)

// A message is what a socket call sends or receives. Its data stays in the
// guest's memory. Its address and control messages are in the host's terms.
type message struct {
	data             buffers
	address, control []byte // for receive, room for them
	flags            int32  // from receive
}

func (p position) socketFlags() int {
	if p.dontWait() {
		return unix.MSG_DONTWAIT
	}
	return 0
}

func (f *file) isByteStream() bool {
	if f.socketType == 0 {
		f.socketType, _ = unix.GetsockoptInt(f.host, unix.SOL_SOCKET, unix.SO_TYPE)
	}
	return f.socketType == unix.SOCK_STREAM
}

func (f *file) send(t Task, m *message, flags int) (uint64, error) {
	// With MSG_ZEROCOPY the host would go on reading a buffer that we reuse.
	hostFlags := flags&^unix.MSG_ZEROCOPY | unix.MSG_DONTWAIT | unix.MSG_NOSIGNAL
	p := packet{address: m.address, control: m.control}
	sink := func(data []byte, done int) (int, error) {
		if p.data = data; done > 0 {
			p.control = nil
		}
		return f.block(t, unix.POLLOUT, flags&unix.MSG_DONTWAIT != 0, func() (int, error) {
			return p.exchange(unix.SYS_SENDMSG, f.host, hostFlags)
		})
	}
	if !f.isByteStream() {
		return result(sendDatagram(t, m.data, sink))
	}
	done, err := writeAll(t, m.data, m.data.size(), sink)
	if done == 0 && flags&unix.MSG_NOSIGNAL == 0 {
		return 0, signalBrokenPipe(t, err)
	}
	return progress(done, err)
}

func sendDatagram(t Task, b buffers, sink func(data []byte, done int) (int, error)) (int, error) {
	if b.size() > maxDatagram {
		return 0, unix.EMSGSIZE
	}
	buf, giveBack := borrow(b.size())
	defer giveBack()
	data, err := b.gather(t, buf)
	if err != nil {
		return 0, err
	}
	return sink(data, 0)
}

func (f *file) receive(t Task, m *message, flags int) (uint64, error) {
	// Linux never waits for urgent data or for errors.
	dontWait := flags&(unix.MSG_DONTWAIT|unix.MSG_OOB|unix.MSG_ERRQUEUE) != 0
	size, limit := m.data.size(), chunkSize
	stream := (size > chunkSize || flags&(unix.MSG_WAITALL|unix.MSG_TRUNC) != 0) && f.isByteStream()
	if !stream {
		limit = maxDatagram
	}
	if !stream || dontWait || flags&unix.MSG_WAITALL == 0 {
		return result(f.block(t, unix.POLLIN, dontWait, func() (int, error) {
			return f.receiveOnce(t, m, limit, flags, stream)
		}))
	}
	return f.receiveAll(t, m, flags)
}

// receiveAll is receive for MSG_WAITALL on a byte stream. As on Linux, passed
// descriptors end the wait.
func (f *file) receiveAll(t Task, m *message, flags int) (uint64, error) {
	size, control, peek := m.data.size(), m.control, flags&unix.MSG_PEEK != 0
	attempt := func() (int, error) {
		m.control = control
		n, err := f.receiveOnce(t, m, chunkSize, flags, true)
		switch {
		case err != nil:
			m.control = nil
		case peek && n < min(size, chunkSize) && !carriesDescriptors(m.control) && !f.nonblocking() && !f.ready(unix.POLLRDHUP):
			return 0, unix.EAGAIN
		}
		return n, err
	}
	for done := 0; ; {
		n, err := f.block(t, unix.POLLIN, false, attempt)
		if done += n; n == 0 || done == size || peek || carriesDescriptors(m.control) {
			return progress(done, err)
		}
		m.data = m.data.skip(n)
	}
}

// receiveOnce receives up to limit bytes without waiting.
func (f *file) receiveOnce(t Task, m *message, limit, flags int, stream bool) (int, error) {
	room, err := m.data.room(t, limit)
	if err != nil && flags&(unix.MSG_OOB|unix.MSG_ERRQUEUE) == 0 {
		return 0, f.excuseFault(err, current)
	} else if err != nil {
		return 0, err
	}
	buf, giveBack := borrow(room)
	defer giveBack()
	if stream && flags&unix.MSG_TRUNC != 0 {
		// TCP discards the data, and must leave the guest's buffer as it is.
		_, _ = m.data.gather(t, buf)
	}
	p := packet{address: m.address, data: buf, control: m.control}
	n, err := p.exchange(unix.SYS_RECVMSG, f.host, flags|unix.MSG_DONTWAIT|unix.MSG_CMSG_CLOEXEC)
	if err != nil {
		return 0, err
	}
	if p.flags&unix.MSG_TRUNC != 0 && room < min(m.data.size(), limit) {
		closeDescriptors(p.control)
		return 0, unix.EFAULT // a bad page cut the datagram short, and not the buffer's size
	}
	m.address, m.control = p.address, p.control
	m.flags = p.flags&^unix.MSG_CMSG_CLOEXEC | int32(flags&unix.MSG_CMSG_CLOEXEC)
	return n, m.data.scatter(t, buf[:min(n, room)])
}

func sysSendto(t Task, f *file, a abi.Args) (_ uint64, err error) {
	m := message{data: buffers{{a[1], transferCount(a[2])}}}
	if a[4] != 0 {
		if m.address, err = getAddress(t, a[4], a.Int(5)); err != nil {
			return 0, err
		}
	}
	defer t.FS().cwd.hold().drop() // the address may go through it
	return f.send(t, &m, a.Int(3))
}

func sysRecvfrom(t Task, f *file, a abi.Args) (uint64, error) {
	m := message{data: buffers{{a[1], transferCount(a[2])}}, address: make([]byte, maxAddress)}
	n, err := f.receive(t, &m, a.Int(3))
	if err == nil && a[4] != 0 {
		err = putAddress(t, a[4], a[5], m.address)
	}
	return n, err
}

// guestMsghdr is struct msghdr.
type guestMsghdr struct {
	Name                uint64
	NameLen, _          int32
	Iov, IovLen         uint64
	Control, ControlLen uint64
	Flags, _            int32
}

// Offsets in struct msghdr and struct mmsghdr.
const (
	msgNameLen    = 8
	msgControlLen = 40
	msgFlags      = 48
	mmsgLen       = 56
	mmsgSize      = 64
)

func getHeader(t Task, addr uint64) (h guestMsghdr, data buffers, err error) {
	switch h, err = abi.Get[guestMsghdr](t, addr); {
	case err != nil:
	case h.Name != 0 && h.NameLen < 0:
		err = unix.EINVAL
	case h.IovLen > maxSpans:
		err = unix.EMSGSIZE
	default:
		data, err = getBuffers(t, h.Iov, h.IovLen)
	}
	return h, data, err
}

func (f *file) sendmsg(t Task, addr uint64, flags int) (uint64, error) {
	h, data, err := getHeader(t, addr)
	if err != nil {
		return 0, err
	}
	m := message{data: data}
	if h.Name != 0 {
		if m.address, err = getAddress(t, h.Name, int(min(h.NameLen, maxAddress))); err != nil {
			return 0, err
		}
	}
	if h.ControlLen > maxControl {
		return 0, unix.ENOBUFS
	}
	if m.control, err = copyIn(t, h.Control, int(h.ControlLen)); err != nil {
		return 0, err
	}
	passed, err := controlToHost(t, m.control)
	if err != nil {
		return 0, err
	}
	for _, held := range append(passed, t.FS().cwd) {
		defer held.hold().drop()
	}
	return f.send(t, &m, flags)
}

func (f *file) recvmsg(t Task, addr uint64, flags int) (uint64, error) {
	h, data, err := getHeader(t, addr)
	if err != nil {
		return 0, err
	}
	m := message{data: data, address: make([]byte, maxAddress)}
	if h.Control != 0 {
		m.control = make([]byte, t.Writable(h.Control, int(min(h.ControlLen, maxControl))))
	}
	n, err := f.receive(t, &m, flags)
	if err != nil {
		return 0, err
	}
	controlToGuest(t, &m)
	if h.Name != 0 {
		if err := putAddress(t, h.Name, addr+msgNameLen, m.address); err != nil {
			return 0, err
		}
	}
	if errors.Join(
		copyOut(t, h.Control, m.control),
		abi.Put(t, addr+msgControlLen, uint64(len(m.control))),
		abi.Put(t, addr+msgFlags, m.flags),
	) != nil {
		return 0, unix.EFAULT
	}
	return n, nil
}

func sysSendmsg(t Task, f *file, a abi.Args) (uint64, error) { return f.sendmsg(t, a[1], a.Int(2)) }
func sysRecvmsg(t Task, f *file, a abi.Args) (uint64, error) { return f.recvmsg(t, a[1], a.Int(2)) }

// eachMessage calls move on an array of struct mmsghdr, until it fails or says
// that there is no more to do.
func eachMessage(t Task, a abi.Args, move func(header uint64) (n uint64, more bool, err error)) (uint64, error) {
	count := int(min(uint32(a[2]), maxSpans))
	for i := range count {
		header := a[1] + uint64(i*mmsgSize)
		n, more, err := move(header)
		if err == nil {
			err = abi.Put(t, header+mmsgLen, uint32(n))
		}
		if err != nil {
			return progress(i, err)
		}
		if !more {
			return uint64(i + 1), nil
		}
	}
	return uint64(count), nil
}

func sysSendmmsg(t Task, f *file, a abi.Args) (uint64, error) {
	return eachMessage(t, a, func(header uint64) (uint64, bool, error) {
		_, data, _ := getHeader(t, header)
		n, err := f.sendmsg(t, header, a.Int(3))
		return n, int(n) == data.size(), err
	})
}

func sysRecvmmsg(t Task, f *file, a abi.Args) (uint64, error) {
	deadline, err := afterTimespec(t, a[4])
	if err != nil {
		return 0, err
	}
	flags := a.Int(3) &^ unix.MSG_WAITFORONE
	return eachMessage(t, a, func(header uint64) (uint64, bool, error) {
		n, err := f.recvmsg(t, header, flags)
		if a[3]&unix.MSG_WAITFORONE != 0 {
			flags |= unix.MSG_DONTWAIT
		}
		// As on Linux, the timeout is looked at only between messages.
		storeRemaining(t, a[4], deadline, abi.NewTimespec)
		return n, t.Now() < deadline, err
	})
}
