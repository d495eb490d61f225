package files

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// maxOption bounds the value of a socket option.
const maxOption = 64 << 10

// movedOptions are the SOL_SOCKET options that ppc64 numbers in its own way.
var movedOptions = map[int]int{
	16: unix.SO_RCVLOWAT,
	17: unix.SO_SNDLOWAT,
	18: unix.SO_RCVTIMEO,
	19: unix.SO_SNDTIMEO,
	20: unix.SO_PASSCRED,
	21: unix.SO_PEERCRED,
}

// An option is a socket option, in the host's numbers.
type option struct{ level, name int }

// hostOption translates an option. It refuses those whose values hold pointers
// or descriptors, which the host would take for the emulator's.
func hostOption(level, name int) (option, error) {
	const lastKnownSocketOption = 75 // SO_RCVMARK; SO_PASSPIDFD and SO_PEERPIDFD follow
	const netfilterOptions = 64      // where the firewall's options start
	known := false
	switch level {
	case unix.SOL_SOCKET:
		if moved, ok := movedOptions[name]; ok {
			name = moved
		}
		known = name <= lastKnownSocketOption && name != unix.SO_ATTACH_BPF && name != unix.SO_ATTACH_REUSEPORT_EBPF
	case unix.SOL_IP:
		known = name < netfilterOptions
	case unix.SOL_IPV6:
		known = name < netfilterOptions || name >= unix.IPV6_RECVTCLASS
	case unix.SOL_TCP:
		known = name != unix.TCP_ZEROCOPY_RECEIVE
	case unix.SOL_UDP, unix.SOL_ICMPV6, unix.SOL_RAW, unix.SOL_NETLINK:
		known = true
	case unix.SOL_MPTCP:
		const mptcpInfo = 1
		known = name == mptcpInfo
	}
	if !known {
		return option{}, unix.ENOPROTOOPT
	}
	return option{level, name}, nil
}

func sysSetsockopt(t Task, f *file, a abi.Args) (uint64, error) {
	if a.Int(4) < 0 || a.Int(4) > maxOption {
		return 0, unix.EINVAL
	}
	o, err := hostOption(a.Int(1), a.Int(2))
	if err != nil {
		return 0, err
	}
	value, err := copyIn(t, a[3], a.Int(4))
	if err != nil {
		return 0, err
	}
	if o.level == unix.SOL_SOCKET && (o.name == unix.SO_ATTACH_FILTER || o.name == unix.SO_ATTACH_REUSEPORT_CBPF) {
		return 0, f.attachFilter(t, o, value)
	}
	return 0, unix.SetsockoptString(f.host, o.level, o.name, string(value))
}

// attachFilter sets an option whose value is a struct sock_fprog.
func (f *file) attachFilter(t Task, o option, value []byte) error {
	if len(value) != unix.SizeofSockFprog || binary.LittleEndian.Uint16(value) == 0 {
		return unix.EINVAL
	}
	program := make([]unix.SockFilter, binary.LittleEndian.Uint16(value))
	raw, err := copyIn(t, binary.LittleEndian.Uint64(value[8:]), binary.Size(program))
	if err != nil {
		return err
	}
	if _, err := binary.Decode(raw, binary.LittleEndian, program); err != nil {
		return unix.EINVAL
	}
	return unix.SetsockoptSockFprog(f.host, o.level, o.name, &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
}

func sysGetsockopt(t Task, f *file, a abi.Args) (uint64, error) {
	room, err := abi.Get[int32](t, a[4])
	if err != nil {
		return 0, err
	}
	if room < 0 {
		return 0, unix.EINVAL
	}
	o, err := hostOption(a.Int(1), a.Int(2))
	// SO_GET_FILTER counts in instructions, so the host would overrun value.
	if err != nil || o == (option{unix.SOL_SOCKET, unix.SO_GET_FILTER}) {
		return 0, unix.ENOPROTOOPT
	}
	value := make([]byte, min(room, maxOption))
	_ = t.CopyIn(a[3], value) // a few options read their value first
	length, err := getsockopt(f.host, o.level, o.name, value)
	if err != nil {
		return 0, err
	}
	value = value[:min(length, len(value))]
	if o == (option{unix.SOL_SOCKET, unix.SO_PEERCRED}) {
		credentialsToGuest(t, value)
	}
	if err := copyOut(t, a[3], value); err != nil {
		return 0, err
	}
	return 0, abi.Put(t, a[4], int32(length))
}
