package kernel

import (
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/loader"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// umaskMu guards the host's umask, which a new program can only inherit.
var umaskMu sync.Mutex

// execHost lets the host run a program that is not for POWER. The guest process
// stands in for it: it passes signals on, and ends as the program does.
func (t *Task) execHost(file executable, start *loader.Start) error {
	k, p := t.kernel, t.process
	if t.ptrace.Traced() {
		return unix.EPERM // a guest cannot trace what the host runs
	}
	dir, err := t.fs.Dir()
	if err != nil {
		return err
	}
	attributes := &syscall.ProcAttr{Dir: dir, Env: start.Env}
	const closed = ^uintptr(0)
	attributes.Files = []uintptr{closed, closed, closed}
	for guest, host := range t.files.Export() {
		for len(attributes.Files) <= guest {
			attributes.Files = append(attributes.Files, closed)
		}
		attributes.Files[guest] = uintptr(host)
	}
	umaskMu.Lock()
	ours := unix.Umask(int(t.fs.Umask()))
	pid, err := syscall.ForkExec(file.Name(), start.Args, attributes)
	unix.Umask(ours)
	umaskMu.Unlock()
	if err != nil {
		return err
	}
	program, _ := os.FindProcess(pid) // cannot fail on Linux

	t.leaveProgram(k.newAddressSpace(k.pool.NewSpace()), start.ExecName)
	if t.killed() { // while it waited for its other threads
		_ = program.Kill() // it may just have ended
		go program.Wait()  //nolint:errcheck // only to reap it
		return nil
	}
	t.mm.executable = file.Name()
	// Or a pipe would stay open after the program has closed it.
	t.files.Release()
	t.files, _ = files.NewTable(nil) // cannot fail with nothing to duplicate
	p.host = program
	k.outside.hostPrograms++
	go func() {
		status := killedBy(signal.Number(unix.SIGKILL))
		if state, err := program.Wait(); err == nil {
			status = unix.WaitStatus(state.Sys().(syscall.WaitStatus))
		}
		k.outside.Post(func() {
			p.host = nil
			k.outside.hostPrograms--
			p.beginExit(status)
		})
	}()
	return nil
}

func (t *Task) awaitHostProgram() {
	_ = t.block(wait{forHost: true, killable: true}, abi.Forever) // its end kills the task
}

// execForShell runs a plain command whose program is for ppc64le, and reports
// whether it has. Anything else is left to the shell, with its messages.
func (t *Task) execForShell(start *loader.Start) bool {
	words := start.PlainCommand()
	if words == nil {
		return false
	}
	file, err := t.openExecutable(unix.AT_FDCWD, words[0], 0)
	if err != nil {
		return false
	}
	defer file.Close()
	if _, err := file.parse(); err != nil {
		return false
	}
	return t.execBinary(file, &loader.Start{Args: words, Env: start.Env, ExecName: words[0]}) == nil
}
