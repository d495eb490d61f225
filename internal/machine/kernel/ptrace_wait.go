package kernel

import "golang.org/x/sys/unix"

// collect returns the first change, in a tracee or a child, that the request covers.
func (t *Task) collect(request waitRequest) (waitResult, error) {
	covered := false
	for _, tracer := range t.process.tasks {
		if tracer != t && request.has(unix.WNOTHREAD) {
			continue
		}
		for _, tracee := range tracer.ptrace.tracees {
			if !request.coversTracee(tracee) {
				continue
			}
			covered = true
			if tracee.hasNews() {
				return t.collectTracee(tracee, request), nil
			}
		}
	}
	result, err := t.process.collect(request)
	if covered {
		err = nil
	}
	return result, err
}

// coversTracee ignores __WCLONE, __WALL and WSTOPPED, as Linux does for a tracee.
func (r waitRequest) coversTracee(t *Task) bool {
	return (r.pid == 0 || t.tid == r.pid) && (r.group == 0 || t.process.group == r.group) &&
		(!t.exited || r.has(unix.WEXITED))
}

func (t *Task) hasNews() bool {
	p := t.process
	if t.exited {
		return t.tid != p.pid || p.ended && len(p.tracedZombies) == 1
	}
	return t.ptrace.unreported != 0 && !t.killed()
}

func (t *Task) collectTracee(tracee *Task, request waitRequest) waitResult {
	p, state := tracee.process, &tracee.ptrace
	result := waitResult{pid: tracee.tid, status: state.unreported, usage: p.totalUsage(), trapped: !tracee.exited}
	result.usage.add(p.childUsage)
	endsProcess := tracee.exited && tracee.tid == p.pid
	if endsProcess {
		result.status = p.status
	}
	switch {
	case request.has(unix.WNOWAIT):
	case !tracee.exited:
		state.unreported, state.stop.signal = 0, 0
	case endsProcess && p.parent == t.process:
		tracee.unlink()
		t.process.childUsage.add(result.usage)
		p.reap()
	default:
		if tracee.unlink(); p.ended {
			p.announceEnd()
		}
	}
	return result
}

// hiddenFrom reports whether a parent is to hear nothing of its child for now,
// unless as its tracer.
func (p *Process) hiddenFrom(parent *Process) bool {
	if p.ended {
		return len(p.tracedZombies) > 0
	}
	main := p.kernel.tasks[p.pid]
	return main != nil && main.hasTracer() && main.ptrace.tracer.process == parent && p.unreported != continued
}

// signalInfo is the result as waitid gives it.
func (r waitResult) signalInfo() signalInfo {
	info := childSignal(signal(unix.SIGCHLD), r.pid, r.status)
	if r.trapped {
		info.Code, info.Fields[1] = childTrapped, uint64(r.status>>8)
	}
	return info
}
