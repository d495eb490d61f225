package hostexec

import (
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// A keeper is the parent of one watched program, and of the orphans among its
// descendants. One thread does all its work, as ptrace requires.
type keeper struct {
	watch   Watch
	notices *gob.Encoder
	early   []string // warnings from before the program had started
	program int      // its ID; 0 until it has started, and -1 once it is reaped

	listener listener
	calls    chan call
	// redirected holds the threads that are on their way to a letter.
	redirected map[int]*redirection
}

// passedUp are the signals that a program may send to its parent, meaning tmrun.
var passedUp = []os.Signal{unix.SIGQUIT, unix.SIGABRT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM, unix.SIGHUP, unix.SIGINT}

// keep returns when the program and all its descendants have ended.
func keep(line *os.File) {
	runtime.LockOSThread()
	syscall.CloseOnExec(int(line.Fd()))
	setName()
	var o order
	if gob.NewDecoder(line).Decode(&o) != nil {
		return
	}
	k := &keeper{watch: watchIn(os.Environ()), notices: gob.NewEncoder(line), calls: make(chan call), redirected: map[int]*redirection{}}
	_ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) // as old as Linux 3.4
	children, others := make(chan os.Signal, 1), make(chan os.Signal, len(passedUp))
	signal.Notify(children, unix.SIGCHLD)
	for _, sig := range passedUp {
		if !signal.Ignored(sig) { // the program must inherit that
			signal.Notify(others, sig)
		}
	}
	parent, started, orphaned := os.Getppid(), make(chan notice), make(chan struct{})
	go k.spawn(o, started)

	var ready <-chan os.Signal // children, once tmrun has got hold of the program
	for {
		select {
		case c := <-k.calls:
			k.answer(c)
		case first := <-started:
			if !k.announce(first, o, line) {
				return
			}
			ready = children
			go func() {
				_, _ = io.Copy(io.Discard, line) // until tmrun has gone
				orphaned <- struct{}{}
			}()
		case <-ready:
			if !k.reap() {
				return
			}
		case sig := <-others:
			if os.Getppid() == parent {
				_ = unix.Kill(parent, sig.(unix.Signal)) // it may just have ended
			}
		case <-orphaned:
			if o.Tied && k.program > 0 {
				_ = unix.Kill(k.program, unix.SIGKILL) // not reaped, so still the program
			}
		}
	}
}

// spawn starts the program from a thread that has the filter, and never returns:
// that thread must run nothing else, and its end would be a parent's death.
//
// While the program's exec waits for the keeper's answer, this thread is in vfork,
// where Go cannot stop it. So until then the keeper must have other processors,
// and no garbage collection.
func (k *keeper) spawn(o order, started chan<- notice) {
	runtime.LockOSThread()
	setName()
	var first notice
	if isPrivileged(o.Path) {
		first.Unwatched = "it is set-user-ID or set-group-ID"
	} else if l, err := installFilter(); err == nil {
		k.listener = l
		go l.receive(k.calls)
	} else if !errors.Is(err, unix.EBUSY) || enclosingKeeper(os.Getppid(), 0) == 0 { // which would serve
		first.Unwatched = fmt.Sprintf("tmrun cannot watch its execs (%v); that needs Linux 5.9 with seccomp", err)
	}
	files := make([]uintptr, len(o.Open))
	for fd, open := range o.Open {
		if files[fd] = closed; open {
			files[fd] = uintptr(fd)
		}
	}
	pid, err := syscall.ForkExec(o.Path, o.Args, &syscall.ProcAttr{Env: o.Env, Files: files})
	if first.PID = pid; err != nil && !errors.As(err, &first.Errno) {
		first.Errno = unix.EINVAL
	}
	started <- first
	select {}
}

// setName names the calling thread, for ps and for enclosingKeeper.
func setName() { _ = os.WriteFile("/proc/thread-self/comm", []byte(keeperName), 0) }

// announce tells tmrun of the program, and lets go of all that is the program's.
func (k *keeper) announce(first notice, o order, line *os.File) bool {
	debug.SetGCPercent(100)
	_, _ = unix.Setsid() // out of reach of what is sent to the whole job
	_ = os.Chdir("/")
	null, _ := unix.Open(os.DevNull, unix.O_RDWR|unix.O_CLOEXEC, 0)
	for fd, open := range o.Open {
		if fd < 3 {
			_ = unix.Dup3(null, fd, 0)
		} else if open {
			unix.Close(fd)
		}
	}
	k.tell(first)
	if first.Errno != 0 {
		return false
	}
	_, _ = line.Read(make([]byte, 1)) // tmrun's answer, or its end
	k.program = first.PID
	for _, warning := range k.early {
		k.warn(warning)
	}
	return true
}

// tell ignores errors, since tmrun may have ended.
func (k *keeper) tell(n notice) { _ = k.notices.Encode(n) }

func (k *keeper) warn(message string) {
	if k.program == 0 {
		k.early = append(k.early, message)
	} else {
		k.tell(notice{Warning: message})
	}
}

// reap deals with all that has stopped or ended, and reports whether anything is left.
func (k *keeper) reap() (left bool) {
	var end *notice
	for {
		var status unix.WaitStatus
		pid, err := unix.Wait4(-1, &status, unix.WNOHANG|unix.WALL, nil)
		switch {
		case errors.Is(err, unix.EINTR):
		case pid <= 0:
			if end != nil {
				end.Alone = err != nil
				k.tell(*end)
			}
			return err == nil
		case status.Stopped():
			k.stopped(pid, status)
		default:
			delete(k.redirected, pid)
			if pid == k.program {
				end, k.program = &notice{Ended: true, Status: status}, -1
			}
		}
	}
}

// answer decides what becomes of one exec.
func (k *keeper) answer(c call) {
	if k.redirected[c.tid] == nil {
		guest, warning := k.examine(c)
		if guest != nil {
			err := k.redirect(c, guest)
			if err == nil {
				return
			}
			if !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.ESRCH) { // it has stopped waiting
				warning = fmt.Sprintf("a host program cannot start %.200q: %v; put tmrun before it on that command line", guest.Path, err)
			}
		}
		if warning != "" {
			k.warn(warning)
		}
	}
	k.listener.proceed(c)
}

// executable is this one, open so that it can be given to a caller even if it has
// been removed, or lies where the caller may not look.
var executable = sync.OnceValues(func() (int, error) { return unix.Open(ownExecutable, unix.O_RDONLY|unix.O_CLOEXEC, 0) })

func kernelIsAtLeast(major, minor int) bool {
	var name unix.Utsname
	var have [2]int
	_ = unix.Uname(&name) // cannot fail
	_, _ = fmt.Sscanf(unix.ByteSliceToString(name.Release[:]), "%d.%d", &have[0], &have[1])
	return have[0] > major || have[0] == major && have[1] >= minor
}
