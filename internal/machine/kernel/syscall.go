package kernel

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/power"
)

type syscallEntry = abi.Syscall[*Task]

// row makes a row of the system-call table. See [abi.Syscall] for format and limits.
func row(number int, name, format string, call func(*Task, abi.Args) (uint64, error), limits ...string) syscallEntry {
	entry := syscallEntry{Number: number, Name: name, Format: format, Call: call}
	if len(limits) > 0 {
		entry.Limits = limits[0]
	}
	return entry
}

// ownSyscalls collects the rows that each sys_*.go adds from init.
var ownSyscalls []syscallEntry

func defineSyscalls(rows ...syscallEntry) { ownSyscalls = append(ownSyscalls, rows...) }

const syscallCount = 512

var syscallTable = sync.OnceValue(func() *[syscallCount]*syscallEntry {
	rows := slices.Clone(ownSyscalls)
	for _, r := range files.Syscalls() {
		rows = append(rows, row(r.Number, r.Name, r.Format, func(t *Task, args abi.Args) (uint64, error) { return r.Call(t, args) }, r.Limits))
	}
	var table [syscallCount]*syscallEntry
	for i := range rows {
		if table[rows[i].Number] != nil {
			panic("system call defined twice: " + rows[i].Name)
		}
		table[rows[i].Number] = &rows[i]
	}
	return &table
})

func lookupSyscall(number uint64) *syscallEntry {
	if number >= syscallCount {
		return nil
	}
	return syscallTable()[number]
}

func syscallName(number uint64) string {
	if entry := lookupSyscall(number); entry != nil {
		return entry.Name
	}
	return fmt.Sprintf("syscall_%d", number)
}

// errRegistersSet is the result of a call that has replaced the task's registers.
var errRegistersSet = errors.New("registers replaced")

// A restart says when an interrupted system call starts again.
type restart uint8

const (
	restartNever restart = iota
	restartUnlessHandled
	restartIfHandlerAllows
	restartAlways
)

func (t *Task) systemCall(trap power.Trap) {
	cpu := t.cpu
	t.entry = entryState{vector: vectorSystemCall, number: cpu.GPR[0], origR3: cpu.GPR[3]}
	if cpu.MSR.TS() == htm.Transactional {
		t.traceRefusedCall()
		cpu.PC = trap.PC // so that observers blame the sc
		cpu.Abort(htm.CauseSyscall | htm.CausePersistent)
		return
	}
	if !t.traceCallEntry() {
		return
	}
	t.observeCall() // only now, because a tracer may have made it another call
	entry, args := lookupSyscall(t.entry.number), abi.Args(cpu.GPR[3:9])
	traceResult := t.traceCall(entry, args)
	result, err := uint64(0), error(unix.ENOSYS)
	if entry != nil {
		result, err = entry.Call(t, args)
	}
	// A call that was not interrupted must not let in what only its temporary mask allows.
	if t.signals.hasSaved && !isInterruption(err) {
		t.setBlocked(t.takeSavedMask())
	}
	traceResult(result, err)
	if !errors.Is(err, errRegistersSet) {
		t.setResult(result, err)
	}
	t.traceCallExit()
}

// setResult returns from a system call: CR0.SO says whether r3 is an error.
func (t *Task) setResult(result uint64, err error) {
	cpu := t.cpu
	if err == nil {
		cpu.GPR[3], t.entry.result = result, result
		cpu.CR[0] &^= power.SO
		return
	}
	errno := errnoOf(err)
	switch errno {
	case abi.ERESTARTSYS:
		errno, t.entry.restart = unix.EINTR, restartIfHandlerAllows
	case abi.ERESTARTNOINTR:
		errno, t.entry.restart = unix.EINTR, restartAlways
	case abi.ERESTARTNOHAND:
		errno, t.entry.restart = unix.EINTR, restartUnlessHandled
	}
	cpu.GPR[3], t.entry.result = uint64(errno), -uint64(errno)
	cpu.CR[0] |= power.SO
}

func errnoOf(err error) unix.Errno {
	errno := unix.EIO
	errors.As(err, &errno)
	return errno
}

// restartCall backs up to the sc of an interrupted call, if it is to start
// again. action is that of the handler about to run, or nil if none is.
func (t *Task) restartCall(action *signalAction) {
	kind := t.entry.restart
	t.entry.restart = restartNever
	if kind == restartNever || action != nil {
		t.restartDeadline = 0
	}
	switch {
	case kind == restartNever,
		kind == restartUnlessHandled && action != nil,
		kind == restartIfHandlerAllows && action != nil && action.Flags&saRestart == 0:
		return
	}
	t.cpu.GPR[0], t.cpu.GPR[3] = t.entry.number, t.entry.origR3
	t.cpu.PC -= 4
}

func isInterruption(err error) bool {
	if err == nil {
		return false
	}
	errno := errnoOf(err)
	return errno == unix.EINTR || errno >= abi.ERESTARTSYS
}

// interrupted turns block's EINTR into the error that says how to restart.
func interrupted(err error, as unix.Errno) error {
	if errors.Is(err, unix.EINTR) {
		return as
	}
	return err
}

// succeed is a call that has nothing to do on this machine.
func succeed(*Task, abi.Args) (uint64, error) { return 0, nil }

// refuse is a call that would change the host.
func refuse(*Task, abi.Args) (uint64, error) { return 0, unix.EPERM }
