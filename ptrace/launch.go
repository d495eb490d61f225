//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"errors"
	"fmt"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

const traceOptions = unix.PTRACE_O_TRACESYSGOOD | unix.PTRACE_O_TRACECLONE | unix.PTRACE_O_TRACEFORK |
	unix.PTRACE_O_TRACEVFORK | unix.PTRACE_O_TRACEVFORKDONE | unix.PTRACE_O_TRACEEXEC | unix.PTRACE_O_TRACEEXIT

// LaunchOptions are what an exec.Cmd cannot say.
type LaunchOptions struct {
	// FixedAddresses turns off address space randomization, so that addresses
	// are the same from run to run. It is ignored where the system forbids it,
	// as containers may.
	FixedAddresses bool
}

// Launch starts cmd and stops it before its first instruction. A nil options
// means the defaults. The process is killed if the tracer dies.
//
// The Process calls cmd.Wait, and so has copied all output by the time that it
// reports Exited. The caller must not call Wait, and should use os.Pipe rather
// than cmd.StdoutPipe.
func Launch(cmd *exec.Cmd, options *LaunchOptions) (*Process, error) {
	p, err := newProcess(func(p *Process) error {
		if options != nil && options.FixedAddresses {
			fixAddresses()
		}
		if err := start(cmd); err != nil {
			return err
		}
		p.cmd, p.pid = cmd, cmd.Process.Pid
		if err := seizeChild(p.pid); err != nil {
			_ = cmd.Process.Kill()
			_ = cmd.Wait()
			return err
		}
		p.addThread(p.pid).inSignalStop = true
		return nil
	})
	return p, failed(err, "launching %s", cmd.Path)
}

// fixAddresses changes the tracing thread, from which the child inherits.
func fixAddresses() {
	const query, noRandomize = 0xffffffff, 0x0040000
	if persona, _, errno := unix.Syscall(unix.SYS_PERSONALITY, query, 0, 0); errno == 0 {
		_, _, _ = unix.Syscall(unix.SYS_PERSONALITY, persona|noRandomize, 0, 0)
	}
}

func start(cmd *exec.Cmd) error {
	// The child inherits this thread's mask, and seizeChild needs its SIGCONT.
	var mask unix.Sigset_t
	mask.Val[0] = 1 << (unix.SIGCONT - 1)
	if err := unix.PthreadSigmask(unix.SIG_UNBLOCK, &mask, nil); err != nil {
		return err
	}
	var attributes syscall.SysProcAttr
	if cmd.SysProcAttr != nil {
		attributes = *cmd.SysProcAttr
	}
	attributes.Ptrace = true
	cmd.SysProcAttr = &attributes
	return cmd.Start()
}

// seizeChild trades PTRACE_TRACEME, which is all that Go can ask for, for
// PTRACE_SEIZE, which can stop a thread without sending it a signal. The child
// waits out the gap under SIGSTOP.
func seizeChild(pid int) error {
	if _, err := awaitStop(pid); err != nil {
		return err
	}
	if err := request(unix.PTRACE_DETACH, pid, uintptr(unix.SIGSTOP)); err != nil {
		return err
	}
	if _, err := awaitStop(pid); err != nil {
		return err
	}
	if err := request(unix.PTRACE_SEIZE, pid, traceOptions|unix.PTRACE_O_EXITKILL); err != nil {
		return explainRefusal(err)
	}
	if err := unix.Kill(pid, unix.SIGCONT); err != nil {
		return err
	}
	for {
		status, err := awaitStop(pid)
		if err != nil || eventOf(status) == 0 && status.StopSignal() == unix.SIGCONT {
			return err
		}
		if err := request(unix.PTRACE_CONT, pid, 0); err != nil {
			return err
		}
	}
}

func awaitStop(pid int) (unix.WaitStatus, error) {
	_, status, err := wait(pid, unix.WALL|unix.WUNTRACED)
	if err == nil && (status.Exited() || status.Signaled()) {
		err = fmt.Errorf("%w before it could be traced", ErrExited)
	}
	return status, err
}

func explainRefusal(err error) error {
	if errors.Is(err, unix.EPERM) {
		return fmt.Errorf("%w: is it traced already, another user's, or guarded by kernel.yama.ptrace_scope?", err)
	}
	return err
}
