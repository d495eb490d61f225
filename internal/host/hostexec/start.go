package hostexec

import (
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// closed stands in Command.Files for a descriptor that is not open.
const closed = ^uintptr(0)

// Numbered makes Command.Files of the caller's descriptors, by the program's numbers for them.
func Numbered(descriptors map[int]int) []uintptr {
	files := []uintptr{closed, closed, closed}
	for number, fd := range descriptors {
		for len(files) <= number {
			files = append(files, closed)
		}
		files[number] = uintptr(fd)
	}
	return files
}

// A Command is a program of the host's to start.
type Command struct {
	Path      string
	Args, Env []string
	Dir       string
	Files     []uintptr // from Numbered
	Tied      bool      // the program is killed if the caller is
	Watch     *Watch    // nil to leave its execs alone
	// Inherited, if not nil, is called as soon as the caller may stop ignoring signals
	// that the program is to ignore.
	Inherited func()
}

// A Watch says what becomes of the guests that a program starts.
type Watch struct {
	Sysroot  string // the one that the user gave, or ""
	First    bool   // its programs come before the host's
	Settings []byte // for each Guest
	// Warn hears why something will not work under the program. Any goroutine may call it.
	Warn func(message string)
}

// warned holds the warnings that have been given, since many keepers may give the same.
var warned sync.Map

func (w *Watch) warnOnce(message string) {
	if _, again := warned.LoadOrStore(message, true); !again && message != "" {
		w.Warn(message)
	}
}

// NoteExec warns if the host's program of that name is run although the sysroot has
// its own. w may be nil.
func (w *Watch) NoteExec(name string) {
	if w != nil {
		w.warnOnce(w.shadowing(name))
	}
}

// A Process is a program that has started.
type Process struct {
	process *os.Process // nil if it had ended before it could be found
	wait    func() unix.WaitStatus
	watch   *Watch
	// Unwatched says why the program cannot start guests although it was to, or is "".
	Unwatched string
}

// Signal does nothing if the program has ended.
func (p *Process) Signal(sig os.Signal) {
	if p.process != nil {
		_ = p.process.Signal(sig)
	}
}

// Wait must be called once, and returns how the program ended.
func (p *Process) Wait() unix.WaitStatus {
	const cannotExec = 126 // as a shell says it
	status := p.wait()
	if p.Unwatched != "" && status.ExitStatus() == cannotExec {
		p.watch.warnOnce("host programs cannot start ppc64le ones here, because " + p.Unwatched + "; put tmrun before each, or see `tmrun binfmt --help`")
	}
	return status
}

// Start starts a program. If exec refuses it, the error is a [syscall.Errno].
// A tied program that is not watched is killed when the calling thread ends.
func Start(c Command) (*Process, error) {
	if c.Watch == nil || !mainWasCalled {
		return startDirectly(c)
	}
	why := errUnsupported
	if Supported {
		p, refusal, err := startKept(c)
		if err == nil {
			return p, refusal
		}
		why = err
	}
	p, err := startDirectly(c)
	if err == nil {
		p.watch, p.Unwatched = c.Watch, why.Error()
	}
	return p, err
}

var errUnsupported = errors.New("tmrun can watch execs only on x86-64, and this is " + runtime.GOARCH)

func startDirectly(c Command) (*Process, error) {
	system := &syscall.SysProcAttr{}
	if c.Tied {
		system.Pdeathsig = unix.SIGKILL
	}
	pid, err := syscall.ForkExec(c.Path, c.Args, &syscall.ProcAttr{Dir: c.Dir, Env: c.Env, Files: c.Files, Sys: system})
	if err != nil {
		return nil, err
	}
	if c.Inherited != nil {
		c.Inherited()
	}
	process, _ := os.FindProcess(pid) // cannot fail on Linux
	return &Process{process: process, wait: func() unix.WaitStatus { return waitFor(process) }}, nil
}

func waitFor(child *os.Process) unix.WaitStatus {
	state, err := child.Wait()
	if err != nil {
		return unix.WaitStatus(unix.SIGKILL)
	}
	return unix.WaitStatus(state.Sys().(syscall.WaitStatus))
}

// An order is what a keeper is first told. It has the program's descriptors already.
type order struct {
	Path      string
	Args, Env []string
	Open      []bool // by descriptor
	Tied      bool
}

// A notice is what a keeper tells the process that started it. The first has PID
// or Errno, and the last has Ended.
type notice struct {
	PID       int
	Errno     syscall.Errno
	Unwatched string

	Warning string

	Ended  bool
	Status unix.WaitStatus
	Alone  bool // the program left nothing running, so the keeper ends too
}

// startKept starts the program by way of a keeper. If err is not nil, it has not
// been tried, and otherwise refusal is exec's answer.
func startKept(c Command) (p *Process, refusal, err error) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	line := os.NewFile(uintptr(ends[0]), "keeper")
	o, files := order{Path: c.Path, Args: c.Args, Env: c.Env, Tied: c.Tied}, slices.Clip(c.Files)
	for _, fd := range files {
		o.Open = append(o.Open, fd != closed)
	}
	keeper, err := startDirectly(Command{
		Path: ownExecutable, Args: []string{keeperName, strconv.Itoa(len(files))}, Env: c.Watch.environment(),
		Dir: c.Dir, Files: append(files, uintptr(ends[1])), Inherited: c.Inherited,
	})
	unix.Close(ends[1])
	if err != nil {
		line.Close()
		return nil, nil, fmt.Errorf("tmrun cannot start a copy of itself: %w", err)
	}

	notices, first := gob.NewDecoder(line), notice{}
	if err = gob.NewEncoder(line).Encode(o); err == nil {
		err = notices.Decode(&first)
	}
	if err != nil || first.Errno != 0 {
		line.Close()
		status := keeper.Wait()
		if err != nil { // killed, as by Ctrl-C, and perhaps with the program
			return &Process{wait: func() unix.WaitStatus { return status }}, nil, nil
		}
		return nil, first.Errno, nil
	}
	p = &Process{watch: c.Watch, Unwatched: first.Unwatched}
	// The keeper reaps nothing until it hears, so the ID is still the program's.
	p.process, _ = os.FindProcess(first.PID)
	_, _ = line.Write([]byte{0}) // if the keeper has gone, Wait finds out
	p.wait = func() unix.WaitStatus {
		defer line.Close()
		return follow(notices, keeper, p)
	}
	return p, nil, nil
}

func follow(notices *gob.Decoder, keeper, program *Process) unix.WaitStatus {
	for {
		var n notice
		switch err := notices.Decode(&n); {
		case err != nil:
			program.Signal(unix.SIGKILL) // nobody could tell when it ends, and its execs would fail
			return keeper.Wait()
		case !n.Ended:
			program.watch.warnOnce(n.Warning)
		case n.Alone:
			keeper.Wait() // so that the program's processor time counts as a child's
			return n.Status
		default:
			go keeper.Wait()
			return n.Status
		}
	}
}
