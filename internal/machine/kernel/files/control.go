package files

import (
	"encoding/binary"
	"os"

	"golang.org/x/sys/unix"
)

// Control messages have one layout on all our architectures, so they are
// translated in place: only descriptors and process IDs differ.

// A controlMessage is a struct cmsghdr and its data, inside a larger buffer.
type controlMessage []byte

func (c controlMessage) data() []byte { return c[unix.SizeofCmsghdr:] }

func (c controlMessage) is(messageType uint32) bool {
	return binary.LittleEndian.Uint32(c[8:]) == unix.SOL_SOCKET && binary.LittleEndian.Uint32(c[12:]) == messageType
}

// controlMessages splits a buffer into messages, or fails with EINVAL.
func controlMessages(buf []byte) (all []controlMessage, err error) {
	for len(buf) >= unix.SizeofCmsghdr {
		length := binary.LittleEndian.Uint64(buf)
		if length < unix.SizeofCmsghdr || length > uint64(len(buf)) {
			return all, unix.EINVAL
		}
		all = append(all, controlMessage(buf[:length]))
		buf = buf[min(int(length+7)&^7, len(buf)):]
	}
	return all, nil
}

func carriesDescriptors(buf []byte) bool {
	all, _ := controlMessages(buf)
	for _, c := range all {
		if c.is(unix.SCM_RIGHTS) {
			return true
		}
	}
	return false
}

// closeDescriptors closes those that came with a message which is lost.
func closeDescriptors(buf []byte) {
	all, _ := controlMessages(buf)
	for _, c := range all {
		for data := c.data(); c.is(unix.SCM_RIGHTS) && len(data) >= intSize; data = data[intSize:] {
			unix.Close(getInt(data))
		}
	}
}

func getInt(field []byte) int    { return int(int32(binary.LittleEndian.Uint32(field))) }
func putInt(field []byte, n int) { binary.LittleEndian.PutUint32(field, uint32(n)) }

// controlToHost translates what a guest sends, and returns the files it passes.
func controlToHost(t Task, buf []byte) (passed []*file, err error) {
	all, err := controlMessages(buf)
	if err != nil {
		return nil, err
	}
	for _, c := range all {
		switch data := c.data(); {
		case c.is(unix.SCM_RIGHTS):
			for ; len(data) >= intSize; data = data[intSize:] {
				f, err := t.Files().get(getInt(data))
				if err != nil {
					return nil, err
				}
				if f.device != nil {
					return nil, unix.EOPNOTSUPP // only its eventfd would arrive
				}
				f.expose()
				passed = append(passed, f)
				putInt(data, f.host)
			}
		case c.is(unix.SCM_CREDENTIALS) && len(data) >= intSize && getInt(data) == t.PID():
			putInt(data, os.Getpid())
		}
	}
	return passed, nil
}

// controlToGuest translates what a socket received.
func controlToGuest(t Task, m *message) {
	all, _ := controlMessages(m.control)
	for _, c := range all {
		switch {
		case c.is(unix.SCM_RIGHTS):
			receiveDescriptors(t, m, c)
		case c.is(unix.SCM_CREDENTIALS):
			credentialsToGuest(t, c.data())
		}
	}
}

// receiveDescriptors installs the descriptors in c. If the table fills up, it
// closes the rest and cuts the message short.
func receiveDescriptors(t Task, m *message, c controlMessage) {
	kept, full := 0, false
	for data := c.data(); len(data) >= intSize; data = data[intSize:] {
		if full {
			unix.Close(getInt(data))
			continue
		}
		fd, err := installHost(t, getInt(data), m.flags&unix.MSG_CMSG_CLOEXEC != 0)
		if full = err != nil; !full {
			t.Files().slots[fd].file.expose()
			putInt(data, int(fd))
			kept += intSize
		}
	}
	if !full {
		return
	}
	m.flags |= unix.MSG_CTRUNC
	binary.LittleEndian.PutUint64(c, uint64(unix.CmsgLen(kept)))
	end := cap(m.control) - cap(c) // where c starts
	if kept > 0 {
		end += unix.CmsgSpace(kept)
	}
	m.control = m.control[:min(end, len(m.control))]
}

// credentialsToGuest translates a struct ucred. The host cannot tell which guest
// is behind the emulator's ID, so it stands for the caller.
func credentialsToGuest(t Task, ucred []byte) {
	if len(ucred) >= intSize && getInt(ucred) == os.Getpid() {
		putInt(ucred, t.PID())
	}
}
