package kernel

import (
	"fmt"
	"math/bits"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// A signal is a signal's number, of the width that structures give it.
type signal int32

const (
	firstRealtimeSignal signal = 32
	lastSignal          signal = 64
)

func (s signal) valid() bool { return 1 <= s && s <= lastSignal }

func (s signal) String() string {
	if name := unix.SignalName(unix.Signal(s)); name != "" {
		return name
	}
	return fmt.Sprintf("signal %d", int(s))
}

// A sigset is a sigset_t.
type sigset uint64

const sigsetSize = 8

func signalSet(signals ...unix.Signal) (set sigset) {
	for _, sig := range signals {
		set |= signal(sig).set()
	}
	return set
}

func (s signal) set() sigset         { return 1 << (s - 1) }
func (s sigset) has(sig signal) bool { return s&sig.set() != 0 }

// Signals by what they do by default. The rest kill the process.
var (
	unblockable    = signalSet(unix.SIGKILL, unix.SIGSTOP)
	ignoredSignals = signalSet(unix.SIGCHLD, unix.SIGCONT, unix.SIGURG, unix.SIGWINCH)
	stopSignals    = signalSet(unix.SIGSTOP, unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU)
	// synchronous signals come from an instruction, and are delivered first.
	synchronous = signalSet(unix.SIGSEGV, unix.SIGBUS, unix.SIGILL, unix.SIGTRAP, unix.SIGFPE, unix.SIGSYS)
)

// A signalAction is the kernel's struct sigaction.
type signalAction struct {
	Handler  uint64
	Flags    uint64
	Restorer uint64 // unused on ppc64
	Mask     sigset
}

const (
	sigDefault = 0
	sigIgnore  = 1

	saNoChildStop = 1
	saNoChildWait = 2
	saSiginfo     = 4
	saOnStack     = 0x08000000
	saRestart     = 0x10000000
	saNoDefer     = 0x40000000
	saResetHand   = 0x80000000

	// saKnown also has SA_EXPOSE_TAGBITS and SA_RESTORER. Programs probe for a flag by reading it back.
	saKnown = saNoChildStop | saNoChildWait | saSiginfo | saOnStack | saRestart | saNoDefer | saResetHand | 0x800 | 0x04000000
)

func (a *signalAction) catches() bool { return a.Handler > sigIgnore }

func (a *signalAction) ignores(sig signal) bool {
	return a.Handler == sigIgnore || a.Handler == sigDefault && ignoredSignals.has(sig)
}

type signalActions [lastSignal]signalAction

func (p *Process) action(sig signal) *signalAction { return &p.actions[sig-1] }

// A signalCode is an si_code.
type signalCode int32

const (
	siUser   signalCode = 0
	siKernel signalCode = 0x80
	siTimer  signalCode = -2
	siTkill  signalCode = -6

	illOpcode, illOperand, illPrivileged signalCode = 1, 2, 5
	segvUnmapped, segvForbidden          signalCode = 1, 2
	busAlignment, busAddress             signalCode = 1, 2
	trapBreakpoint                       signalCode = 1

	fpeDivide, fpeOverflow, fpeUnderflow, fpeInexact, fpeInvalid, fpeUnknown signalCode = 3, 4, 5, 6, 7, 14

	childExited, childKilled, childDumped, childTrapped, childStopped, childContinued signalCode = 1, 2, 3, 4, 5, 6
)

// A signalInfo is a siginfo_t.
type signalInfo struct {
	Signal signal
	Errno  int32
	Code   signalCode
	_      int32
	Fields [14]uint64 // a union, chosen by Signal and Code
}

var hostUID = os.Getuid()

// pair packs two C ints that lie side by side.
func pair(first, second int) uint64 { return uint64(uint32(first)) | uint64(second)<<32 }

func userSignal(sig signal, code signalCode, sender int) signalInfo {
	return signalInfo{Signal: sig, Code: code, Fields: [14]uint64{pair(sender, hostUID)}}
}

func faultSignal(sig signal, code signalCode, addr uint64) signalInfo {
	return signalInfo{Signal: sig, Code: code, Fields: [14]uint64{addr}}
}

// childUserTime is the place of si_utime in Fields. Only a signal has it, not waitid.
const childUserTime = 2

func childSignal(sig signal, pid int, status unix.WaitStatus) signalInfo {
	code, detail := childExited, status.ExitStatus()
	switch {
	case status.Continued():
		code, detail = childContinued, int(unix.SIGCONT)
	case status.Stopped():
		code, detail = childStopped, int(status.StopSignal())
	case status.CoreDump():
		code, detail = childDumped, int(status.Signal())
	case status.Signaled():
		code, detail = childKilled, int(status.Signal())
	}
	info := userSignal(sig, code, pid)
	info.Fields[1] = uint64(detail)
	return info
}

// A signalQueue holds the signals that are pending for a task or a process.
type signalQueue struct {
	set   sigset
	infos []signalInfo
}

// maxQueuedSignals is the limit for one queue. Past it, sigqueue fails with EAGAIN.
const maxQueuedSignals = 8192

func (q *signalQueue) push(info signalInfo) error {
	if q.set.has(info.Signal) {
		if info.Signal < firstRealtimeSignal && info.Code != siTimer { // each timer has a place of its own
			return nil
		}
		if len(q.infos) >= maxQueuedSignals {
			return unix.EAGAIN
		}
	}
	q.set |= info.Signal.set()
	q.infos = append(q.infos, info)
	return nil
}

// pop removes the most urgent of the wanted signals.
func (q *signalQueue) pop(wanted sigset) (signalInfo, bool) {
	if wanted &= q.set; wanted == 0 {
		return signalInfo{}, false
	}
	if wanted&synchronous != 0 {
		wanted &= synchronous
	}
	sig := signal(bits.TrailingZeros64(uint64(wanted)) + 1)
	matches := func(info signalInfo) bool { return info.Signal == sig }
	i := slices.IndexFunc(q.infos, matches)
	info := q.infos[i]
	q.infos = slices.Delete(q.infos, i, i+1)
	if !slices.ContainsFunc(q.infos[i:], matches) {
		q.set &^= sig.set()
	}
	return info, true
}

func (q *signalQueue) discard(set sigset) {
	q.set &^= set
	q.infos = slices.DeleteFunc(q.infos, func(info signalInfo) bool { return set.has(info.Signal) })
}
