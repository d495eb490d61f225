package files

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// These are the host calls that package unix lacks, or offers only with parsed
// arguments. The invariant: the host gets a pointer only to memory that is as
// long as the length, or the request, that goes with it.

func hostResult(r, _ uintptr, errno unix.Errno) (int, error) {
	if errno != 0 {
		return 0, errno
	}
	return int(r), nil
}

func pointer(buf []byte) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(buf)) }

func ioctlValue(host int, request uint, arg uintptr) (int, error) {
	return uninterrupted(func() (int, error) {
		return hostResult(unix.Syscall(unix.SYS_IOCTL, uintptr(host), uintptr(request), arg))
	})
}

func ioctlBuffer(host int, request uint, buf []byte) (int, error) {
	return uninterrupted(func() (int, error) {
		return hostResult(unix.Syscall(unix.SYS_IOCTL, uintptr(host), uintptr(request), uintptr(pointer(buf))))
	})
}

// interfaceList does SIOCGIFCONF. A nil buf asks for the size.
func interfaceList(host int, buf []byte) (size int32, err error) {
	list := struct {
		size int32
		buf  unsafe.Pointer
	}{int32(len(buf)), pointer(buf)}
	_, err = hostResult(unix.Syscall(unix.SYS_IOCTL, uintptr(host), unix.SIOCGIFCONF, uintptr(unsafe.Pointer(&list))))
	return list.size, err
}

func futimens(host int, times *[2]unix.Timespec, flags int) error {
	_, err := hostResult(unix.Syscall6(unix.SYS_UTIMENSAT, uintptr(host), 0, uintptr(unsafe.Pointer(times)), uintptr(flags), 0, 0))
	return err
}

// maxAddress is the size of struct sockaddr_storage.
const maxAddress = 128

// giveAddress makes a call that takes a socket address: bind or connect.
func giveAddress(trap uintptr, host int, address []byte) error {
	_, err := hostResult(unix.Syscall(trap, uintptr(host), uintptr(pointer(address)), uintptr(len(address))))
	return err
}

// takeAddress makes a call that returns a socket address: accept4, getsockname
// or getpeername.
func takeAddress(trap uintptr, host, flags int) (n int, address []byte, err error) {
	address = make([]byte, maxAddress)
	length := uint32(len(address))
	n, err = hostResult(unix.Syscall6(trap, uintptr(host),
		uintptr(pointer(address)), uintptr(unsafe.Pointer(&length)), uintptr(flags), 0, 0))
	return n, address[:min(length, maxAddress)], err
}

// getsockopt returns the option's length, which may be more than fits in value.
func getsockopt(host, level, name int, value []byte) (int, error) {
	length := uint32(len(value))
	_, err := hostResult(unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(host), uintptr(level), uintptr(name),
		uintptr(pointer(value)), uintptr(unsafe.Pointer(&length)), 0))
	return int(length), err
}

// A packet is a message in the host's memory.
type packet struct {
	address, data, control []byte
	flags                  int32
}

// exchange does sendmsg or recvmsg. The latter trims the address and the control
// messages to what came, and sets the flags. The call must not wait, since Go's
// scheduler is not told of it.
func (p *packet) exchange(trap uintptr, host, flags int) (int, error) {
	iov := unix.Iovec{Base: unsafe.SliceData(p.data), Len: uint64(len(p.data))}
	header := unix.Msghdr{
		Name: unsafe.SliceData(p.address), Namelen: uint32(len(p.address)),
		Iov: &iov, Iovlen: 1,
		Control: unsafe.SliceData(p.control), Controllen: uint64(len(p.control)),
	}
	n, err := uninterrupted(func() (int, error) {
		return hostResult(unix.RawSyscall(trap, uintptr(host), uintptr(unsafe.Pointer(&header)), uintptr(flags)))
	})
	if err == nil {
		p.address = p.address[:min(int(header.Namelen), len(p.address))]
		p.control = p.control[:header.Controllen]
		p.flags = header.Flags
	}
	return n, err
}

func mqOpen(name string, flags int, mode uint32, attributes *queueAttributes) (int, error) {
	return hostResult(unix.Syscall6(unix.SYS_MQ_OPEN, uintptr(pointer([]byte(name+"\x00"))),
		uintptr(flags), uintptr(mode), uintptr(unsafe.Pointer(attributes)), 0, 0))
}

func mqUnlink(name string) error {
	_, err := hostResult(unix.Syscall(unix.SYS_MQ_UNLINK, uintptr(pointer([]byte(name+"\x00"))), 0, 0))
	return err
}

// mqAttributes changes a queue's flags, unless setting is nil.
func mqAttributes(host int, setting *queueAttributes) (old queueAttributes, err error) {
	_, err = hostResult(unix.Syscall(unix.SYS_MQ_GETSETATTR, uintptr(host), uintptr(unsafe.Pointer(setting)), uintptr(unsafe.Pointer(&old))))
	return old, err
}

// longAgo makes a call on a queue fail with ETIMEDOUT where it would wait.
var longAgo unix.Timespec

func mqSend(host int, text []byte, priority uint32) error {
	_, err := uninterrupted(func() (int, error) {
		return hostResult(unix.Syscall6(unix.SYS_MQ_TIMEDSEND, uintptr(host), uintptr(pointer(text)), uintptr(len(text)),
			uintptr(priority), uintptr(unsafe.Pointer(&longAgo)), 0))
	})
	return err
}

func mqReceive(host int, buf []byte) (n int, priority uint32, err error) {
	n, err = uninterrupted(func() (int, error) {
		return hostResult(unix.Syscall6(unix.SYS_MQ_TIMEDRECEIVE, uintptr(host), uintptr(pointer(buf)), uintptr(len(buf)),
			uintptr(unsafe.Pointer(&priority)), uintptr(unsafe.Pointer(&longAgo)), 0))
	})
	return n, priority, err
}
