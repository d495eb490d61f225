package kernel

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

func init() {
	defineSyscalls(
		row(7, "waitpid", "dxx", func(t *Task, a abi.Args) (uint64, error) { return sysWait4(t, abi.Args{a[0], a[1], a[2]}) }),
		row(114, "wait4", "dxxx", sysWait4),
		row(272, "waitid", "ddxxx", sysWaitid),
	)
}

// A waitRequest says which children a wait is for, and which of their changes.
type waitRequest struct {
	pid, group int // either, if not 0
	options    uint32
}

const waitAnyThread = unix.WALL | unix.WCLONE | unix.WNOTHREAD

func (r waitRequest) has(option uint32) bool { return r.options&option != 0 }

func (r waitRequest) covers(child *Process) bool {
	isClone := child.exitSignal != signal.Number(unix.SIGCHLD)
	return (r.pid == 0 || child.pid == r.pid) && (r.group == 0 || child.group == r.group) &&
		(r.has(unix.WALL) || isClone == r.has(unix.WCLONE))
}

// A waitResult is a change in a child. Its pid is 0 if there was none.
type waitResult struct {
	pid     int
	status  unix.WaitStatus
	usage   usage
	trapped bool // a stop for the caller as its tracer
}

func (t *Task) wait(request waitRequest) (waitResult, error) {
	for {
		result, err := t.collect(request)
		if err != nil || result.pid != 0 || request.has(unix.WNOHANG) {
			return result, err
		}
		if t.signalPending() {
			return result, abi.ERESTARTSYS
		}
		_ = t.block(wait{forChild: true}, abi.Forever) // a change wins over the SIGCHLD that comes with it
	}
}

// collect returns the first change that the request covers.
func (p *Process) collect(request waitRequest) (waitResult, error) {
	awaitable := func(child *Process) bool { return request.covers(child) && (!child.ended || request.has(unix.WEXITED)) }
	// A parent of thousands must not look through them all at each exit.
	const few = 16
	children := p.children
	if named := p.kernel.processes[request.pid]; named != nil && named.parent == p {
		children = []*Process{named}
	}
	if !slices.ContainsFunc(children, awaitable) {
		return waitResult{}, unix.ECHILD
	}
	if len(p.changed) <= few {
		children = lists.ByID(p.changed)
	}
	for _, child := range children {
		if !awaitable(child) {
			continue
		}
		result := waitResult{pid: child.pid, status: child.unreported}
		switch {
		case child.hiddenFrom(p):
			continue
		case child.ended:
			result.status = child.status
		case child.unreported == continued && request.has(unix.WCONTINUED):
		case child.unreported.Stopped() && request.has(unix.WSTOPPED):
		default:
			continue
		}
		result.usage = child.totalUsage()
		result.usage.add(child.childUsage)
		if !request.has(unix.WNOWAIT) {
			child.setUnreported(0)
			if child.ended {
				p.childUsage.add(result.usage)
				child.reap()
			}
		}
		return result, nil
	}
	return waitResult{}, nil
}

// setUnreported also brings the parent's set of changed children up to date.
func (p *Process) setUnreported(status unix.WaitStatus) {
	switch p.unreported = status; {
	case p.parent == nil:
	case p.ended || status != 0:
		p.parent.changed[p.pid] = p
	default:
		delete(p.parent.changed, p.pid)
	}
}

func sysWait4(t *Task, a abi.Args) (uint64, error) {
	request := waitRequest{options: uint32(a[2]) | unix.WEXITED}
	if uint32(a[2])&^(unix.WNOHANG|unix.WSTOPPED|unix.WCONTINUED|waitAnyThread) != 0 {
		return 0, unix.EINVAL
	}
	switch pid := a.Int(0); {
	case pid > 0:
		request.pid = pid
	case pid == 0:
		request.group = t.process.group
	case pid < -1:
		request.group = -pid
	}
	result, err := t.wait(request)
	if err != nil || result.pid == 0 {
		return 0, err
	}
	if err := abi.PutOptional(t, a[1], result.status); err != nil {
		return 0, err
	}
	return uint64(result.pid), abi.PutOptional(t, a[3], result.usage.rusage())
}

func sysWaitid(t *Task, a abi.Args) (uint64, error) {
	const changes = unix.WEXITED | unix.WSTOPPED | unix.WCONTINUED
	request, id := waitRequest{options: uint32(a[3])}, a.Int(1)
	if request.options&^(changes|unix.WNOHANG|unix.WNOWAIT|waitAnyThread) != 0 || !request.has(changes) {
		return 0, unix.EINVAL
	}
	nonblock := false
	switch kind := a.Int(0); {
	case kind == unix.P_PIDFD && id >= 0:
		handle, err := t.processHandle(id)
		if err != nil {
			return 0, err
		}
		if request.pid = handle.process.pid; handle.nonblock && !request.has(unix.WNOHANG) {
			nonblock, request.options = true, request.options|unix.WNOHANG
		}
	case kind == unix.P_ALL:
	case kind == unix.P_PID && id > 0:
		request.pid = id
	case kind == unix.P_PGID && id > 0:
		request.group = id
	case kind == unix.P_PGID && id == 0:
		request.group = t.process.group
	default:
		return 0, unix.EINVAL
	}
	result, err := t.wait(request)
	if err != nil {
		return 0, err
	}
	if nonblock && result.pid == 0 {
		return 0, unix.EAGAIN
	}
	var info signal.Info
	if result.pid != 0 {
		info = result.info()
		if err := abi.PutOptional(t, a[4], result.usage.rusage()); err != nil {
			return 0, err
		}
	}
	return 0, abi.PutOptional(t, a[2], info)
}
