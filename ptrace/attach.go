//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Attach traces a running process, and stops all its threads.
func Attach(pid int) (*Process, error) {
	p, err := newProcess(func(p *Process) error {
		p.pid = pid
		// This also refuses the ID of a thread that is not the main one.
		if err := unix.Tgkill(pid, pid, 0); errors.Is(err, unix.ESRCH) || errors.Is(err, unix.EINVAL) {
			return unix.ESRCH
		}
		if err := p.seize(pid); err != nil && isZombie(pid) {
			return fmt.Errorf("its main thread is a zombie: %w", ErrExited)
		} else if err != nil {
			return explainRefusal(err)
		}
		err := errors.Join(p.seizeOthers(), p.stopAll(), p.end)
		if err != nil && p.end == nil {
			_ = p.detach()
		}
		return err
	})
	return p, failed(err, "attaching to process %d", pid)
}

// isZombie tells one of the reasons for which Linux says EPERM from the others.
func isZombie(pid int) bool {
	status, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/status")
	return strings.Contains(string(status), "\nState:\tZ")
}

func (p *Process) seize(tid int) error {
	err := request(unix.PTRACE_SEIZE, tid, traceOptions)
	// A thread that one of ours has just made is ours already.
	if err == nil || errors.Is(err, unix.EPERM) && request(unix.PTRACE_INTERRUPT, tid, 0) == nil {
		p.addThread(tid).running = true
		return nil
	}
	return err
}

// seizeOthers goes round until it finds nothing new, since the threads that it
// has not yet seized can make more.
func (p *Process) seizeOthers() error {
	for known := 0; known != len(p.threads); {
		known = len(p.threads)
		entries, err := os.ReadDir("/proc/" + strconv.Itoa(p.pid) + "/task")
		if err != nil {
			return err
		}
		for _, entry := range entries {
			tid, err := strconv.Atoi(entry.Name())
			if err != nil || p.threads[tid] != nil {
				continue
			}
			// Linux says EPERM of a thread that is part way through exiting.
			if err := p.seize(tid); unlessExited(err) != nil && !errors.Is(err, unix.EPERM) {
				return err
			}
		}
	}
	return nil
}
