package kernel

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/power"
)

type syscallEntry = abi.Syscall[*Task]

var row = abi.Row[*Task]

// ownSyscalls collects the rows that files add from init.
var ownSyscalls []syscallEntry

func defineSyscalls(rows ...syscallEntry) { ownSyscalls = append(ownSyscalls, rows...) }

const syscallCount = 512

var syscallTable = sync.OnceValue(func() *[syscallCount]*syscallEntry {
	rows := slices.Concat(ownSyscalls, adopt(files.Syscalls(), func(t *Task) files.Task { return t }))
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

func (t *Task) systemCall(trap power.Trap) {
	cpu := t.cpu
	t.entry = arch.Entry{Vector: arch.CallVector(trap.Word), Number: cpu.GPR[0], OrigR3: cpu.GPR[3]}
	if cpu.MSR.TS() == htm.Transactional {
		t.traceRefusedCall()
		cpu.PC = trap.PC // so that observers blame the sc
		cpu.Abort(htm.CauseSyscall | htm.CausePersistent)
		return
	}
	if !t.ptrace.CallEntry() {
		return
	}
	t.observeCall() // only now, because a tracer may have made it another call
	entry, args := lookupSyscall(t.entry.Number), abi.Args(cpu.GPR[3:9])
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
	t.ptrace.CallExit()
}

// setResult returns from a system call.
func (t *Task) setResult(result uint64, err error) {
	if err == nil {
		t.entry.Return(t.cpu, result, 0)
		return
	}
	errno := abi.ErrnoOf(err)
	switch errno {
	case abi.ERESTARTSYS:
		errno, t.entry.Restart = unix.EINTR, arch.RestartIfHandlerAllows
	case abi.ERESTARTNOINTR:
		errno, t.entry.Restart = unix.EINTR, arch.RestartAlways
	case abi.ERESTARTNOHAND:
		errno, t.entry.Restart = unix.EINTR, arch.RestartUnlessHandled
	}
	t.entry.Return(t.cpu, 0, errno)
}

// restartCall backs up to the sc of an interrupted call, if it is to start
// again. action is that of the handler about to run, or nil if none is.
func (t *Task) restartCall(action *signal.Action) {
	kind := t.entry.Restart
	t.entry.Restart = arch.RestartNever
	if kind == arch.RestartNever || action != nil {
		t.restartDeadline = 0
	}
	switch {
	case kind == arch.RestartNever,
		kind == arch.RestartUnlessHandled && action != nil,
		kind == arch.RestartIfHandlerAllows && action != nil && action.Flags&signal.Restart == 0:
		return
	}
	t.cpu.GPR[0], t.cpu.GPR[3] = t.entry.Number, t.entry.OrigR3
	t.cpu.PC -= 4
}

func isInterruption(err error) bool {
	if err == nil {
		return false
	}
	errno := abi.ErrnoOf(err)
	return errno == unix.EINTR || errno >= abi.ERESTARTSYS
}

// succeed is a call that has nothing to do on this machine.
func succeed(*Task, abi.Args) (uint64, error) { return 0, nil }

// refuse is a call that would change the host.
func refuse(*Task, abi.Args) (uint64, error) { return 0, unix.EPERM }
