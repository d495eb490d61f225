package signal

import (
	"os"

	"golang.org/x/sys/unix"
)

// A Code is an si_code.
type Code int32

// Who sent a signal, or what kind of fault or change it tells of.
const (
	FromUser   Code = 0
	FromKernel Code = 0x80
	FromTimer  Code = -2
	FromTkill  Code = -6

	IllOpcode, IllOperand, IllPrivileged Code = 1, 2, 5
	SegvUnmapped, SegvForbidden          Code = 1, 2
	BusAlignment, BusAddress             Code = 1, 2
	TrapBreakpoint, TrapTrace            Code = 1, 2

	FPEDivide, FPEOverflow, FPEUnderflow, FPEInexact, FPEInvalid, FPEUnknown Code = 3, 4, 5, 6, 7, 14

	ChildExited, ChildKilled, ChildDumped, ChildTrapped, ChildStopped, ChildContinued Code = 1, 2, 3, 4, 5, 6
)

// An Info is a siginfo_t.
type Info struct {
	Signal Number
	Errno  int32
	Code   Code
	_      int32
	Fields [14]uint64 // a union, chosen by Signal and Code
}

var hostUID = os.Getuid()

// Pair packs two C ints that lie side by side.
func Pair(first, second int) uint64 { return uint64(uint32(first)) | uint64(second)<<32 }

// Sent describes a signal that a process has sent.
func Sent(sig Number, code Code, sender int) Info {
	return Info{Signal: sig, Code: code, Fields: [14]uint64{Pair(sender, hostUID)}}
}

// Fault describes a signal that an instruction has caused.
func Fault(sig Number, code Code, addr uint64) Info {
	return Info{Signal: sig, Code: code, Fields: [14]uint64{addr}}
}

// ChildUserTime is the place of si_utime in Fields. Only a signal has it, not waitid.
const ChildUserTime = 2

// Child describes a signal that tells of a change in a child.
func Child(sig Number, pid int, status unix.WaitStatus) Info {
	code, detail := ChildExited, status.ExitStatus()
	switch {
	case status.Continued():
		code, detail = ChildContinued, int(unix.SIGCONT)
	case status.Stopped():
		code, detail = ChildStopped, int(status.StopSignal())
	case status.CoreDump():
		code, detail = ChildDumped, int(status.Signal())
	case status.Signaled():
		code, detail = ChildKilled, int(status.Signal())
	}
	info := Sent(sig, code, pid)
	info.Fields[1] = uint64(detail)
	return info
}
