package kernel

import (
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/hostexec"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/loader"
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
	command := hostexec.Command{
		Path: file.Name(), Args: start.Args, Env: slices.Concat(start.Env, k.config.HostEnv), Dir: t.fs.DirLink(),
		Files: hostexec.Numbered(t.files.Export()), Watch: k.config.Watch,
	}
	umaskMu.Lock()
	ours := unix.Umask(int(t.fs.Umask()))
	program, err := hostexec.Start(command)
	unix.Umask(ours)
	umaskMu.Unlock()
	if err != nil {
		return err
	}
	k.config.Watch.NoteExec(start.ExecName)

	t.leaveProgram(k.newAddressSpace(k.pool.NewSpace()), start.ExecName)
	if t.killed() { // while it waited for its other threads
		program.Signal(unix.SIGKILL)
		go program.Wait()
		return nil
	}
	t.mm.executable = file.Name()
	// Or a pipe would stay open after the program has closed it.
	t.files.Release()
	t.files, _ = files.NewTable(nil) // cannot fail with nothing to duplicate
	p.host = program
	k.outside.hostPrograms++
	go func() {
		status := program.Wait()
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
