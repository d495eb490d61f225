package launch

import (
	"errors"
	"io/fs"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/hostexec"
	"github.com/powertm/powertm/internal/run/program"
)

// exec replaces this process with the program. It returns only if that fails.
func (j *Job) exec() error {
	if j.Dir != "" {
		if err := os.Chdir(j.Dir); err != nil {
			return err
		}
	}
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
var relayed = []os.Signal{
	unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGABRT, unix.SIGTERM,
	unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM, unix.SIGWINCH,
}

func catchRelayed() chan os.Signal {
	signals := make(chan os.Signal, len(relayed))
	for _, sig := range relayed {
		if !signal.Ignored(sig) { // or nohup's work would be undone
			signal.Notify(signals, sig)
		}
	}
	return signals
}

// spawn runs the program as a child, and passes signals on to it.
func (j *Job) spawn(opts *Options) (Status, error) {
	signals := catchRelayed()
	command := hostexec.Command{Path: j.Path, Args: j.Args, Env: j.Env, Dir: j.Dir, Files: hostexec.Numbered(inheritedFiles()), Tied: true}
	command.Inherited = func() { signal.Notify(signals, relayed...) } // it may yet catch those that we ignored
	if canNest(opts, runtime.GOARCH) {
		command.Watch = j.watch(&opts.Emulator)
	}

	// Linux sends Pdeathsig when the parent thread ends, not its process.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	child, err := hostexec.Start(command)
	if err != nil {
		return Status{}, j.refused(err)
	}
	if child.Unwatched != "" && j.expectsGuests {
		warn(program.Quote(j.Name) + " cannot start ppc64le programs, because " + child.Unwatched)
	}
	// This outlives the child, so that a late signal cannot cut the statistics short.
	go func() {
		for sig := range signals {
			if !sentByTerminal(sig) {
				child.Signal(sig)
			}
		}
	}()
	return statusOf(child.Wait()), nil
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
