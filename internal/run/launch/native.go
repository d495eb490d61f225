package launch

import (
	"errors"
	"io/fs"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/run/program"
)

// exec replaces this process with the program. It returns only if that fails.
func (j *Job) exec() error {
	return j.refused(syscall.Exec(j.Path, j.Args, j.Env))
}

func (j *Job) refused(err error) error {
	var errno syscall.Errno
	if errors.As(err, &errno) {
		err = errno
	}
	return &program.Error{Name: j.Path, Problem: "cannot start it: " + err.Error(), Missing: errors.Is(err, fs.ErrNotExist)}
}

// relayed are the signals that people send to a process, as opposed to those
// that report a fault of its own or control its whole job.
var relayed = []syscall.Signal{
	unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGABRT, unix.SIGTERM,
	unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM, unix.SIGWINCH,
}

func catchRelayed() <-chan os.Signal {
	signals := make(chan os.Signal, len(relayed))
	for _, sig := range relayed {
		if !signal.Ignored(sig) { // or nohup's work would be undone
			signal.Notify(signals, sig)
		}
	}
	return signals
}

// spawn runs the program as a child, and passes signals on to it.
func (j *Job) spawn() (Status, error) {
	signals := catchRelayed()

	// Linux sends Pdeathsig when the parent thread ends, not its process.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	child, err := os.StartProcess(j.Path, j.Args, &os.ProcAttr{
		Env:   j.Env,
		Files: []*os.File{os.Stdin, os.Stdout, os.Stderr},
		Sys:   &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL},
	})
	if err != nil {
		return Status{}, j.refused(err)
	}
	// This outlives the child, so that a late signal cannot cut the statistics short.
	go func() {
		for sig := range signals {
			if !sentByTerminal(sig) {
				_ = child.Signal(sig) // it may have ended
			}
		}
	}()
	state, err := child.Wait()
	if err != nil {
		return Status{}, err
	}
	return statusOf(unix.WaitStatus(state.Sys().(syscall.WaitStatus))), nil
}

// sentByTerminal reports whether sig probably went to the whole foreground job,
// child included. Go does not say who sent a signal, and a second Ctrl-C means
// "quit at once" to many programs.
func sentByTerminal(sig os.Signal) bool {
	if sig != unix.SIGINT && sig != unix.SIGQUIT && sig != unix.SIGWINCH {
		return false
	}
	for fd := range 3 {
		if group, err := unix.IoctlGetUint32(fd, unix.TIOCGPGRP); err == nil && int(group) == unix.Getpgrp() {
			return true
		}
	}
	return false
}
