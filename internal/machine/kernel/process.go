package kernel

import (
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/hostexec"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// A Process is a group of tasks.
type Process struct {
	kernel         *Kernel
	pid            int
	group, session int
	tasks          []*Task // those that have not exited

	parent     *Process // nil if that is outside the machine
	children   []*Process
	changed    map[int]*Process // by ID, the children that have something for wait
	exitSignal signal.Number    // sent to the parent
	hasExeced  bool
	subreaper  bool
	handles    []*processHandle

	actions    *signal.Actions
	pending    signal.Queue
	claim      signalClaim
	readers    []*signalReader
	stopped    bool
	stopSignal signal.Number // what stopped it
	// unreported is a stop or a continuation that wait has not yet returned.
	unreported unix.WaitStatus

	exiting bool // every task is to exit, and status is final
	ended   bool // every task has; the process is a zombie until it is reaped
	status  unix.WaitStatus
	// tracedZombies have exited, and their tracers have yet to wait for them.
	tracedZombies []*Task

	limits      resourceLimits
	settings    processSettings
	usage       usage // of the tasks that have exited
	childUsage  usage // of the children that have been reaped
	itimers     [3]*intervalTimer
	posixTimers map[int]*intervalTimer
	nextTimer   int
	cpuTimers   []*intervalTimer // the armed ones that count CPU time

	host *hostexec.Process // the host program that it has become, if it has

	// lastFault is what to tell the user if the process ends badly.
	lastFault *fault
}

// usage is what getrusage reports.
type usage struct {
	cpuTime             time.Duration
	sleeps, preemptions int64
	peakMemory          uint64
}

func (u *usage) add(other usage) {
	u.cpuTime += other.cpuTime
	u.sleeps += other.sleeps
	u.preemptions += other.preemptions
	u.peakMemory = max(u.peakMemory, other.peakMemory)
}

func (k *Kernel) newProcess(pid int) *Process {
	p := &Process{
		kernel: k, pid: pid, group: pid, session: pid, changed: map[int]*Process{},
		exitSignal: signal.Number(unix.SIGCHLD), actions: &signal.Actions{},
		settings: processSettings{dumpable: true},
	}
	k.processes[pid] = p
	return p
}

// allProcesses lists the processes in the same order in every run.
func (k *Kernel) allProcesses() []*Process { return lists.ByID(k.processes) }

// findProcess returns the process with an ID, where 0 means the caller's.
func (t *Task) findProcess(pid int) (*Process, error) {
	if p := t.kernel.processes[pid]; p != nil {
		return p, nil
	}
	thread, err := t.findTask(pid)
	if err != nil {
		return nil, err
	}
	return thread.process, nil
}

func (p *Process) totalUsage() usage {
	total := p.usage
	for _, t := range p.tasks {
		total.add(t.usage)
	}
	if len(p.tasks) > 0 && p.tasks[0].mm != nil {
		total.peakMemory = max(total.peakMemory, p.tasks[0].mm.PeakResident())
	}
	return total
}

func (p *Process) parentID() int {
	switch k := p.kernel; {
	case p.parent != nil:
		return p.parent.pid
	case p == k.first && !k.config.Repeatable:
		return os.Getppid()
	default:
		return 1
	}
}

func (p *Process) action(sig signal.Number) *signal.Action { return &p.actions[sig-1] }
