package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/sysroots"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/loader"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/memory"
)

func init() {
	const limits = "set-user-ID bits are ignored"
	defineSyscalls(
		row(11, "execve", "sxx", func(t *Task, a abi.Args) (uint64, error) {
			cwd := unix.AT_FDCWD
			return sysExecveat(t, abi.Args{uint64(cwd), a[0], a[1], a[2]})
		}, limits),
		row(362, "execveat", "dsxxx", sysExecveat, limits),
	)
}

// Linux's limits on exec.
const (
	maxArgument     = 32 * memory.PageSize
	maxScriptLine   = 256
	maxInterpreters = 5
)

func sysExecveat(t *Task, a abi.Args) (uint64, error) {
	name, err := abi.String(t, a[1], abi.PathMax)
	if err != nil {
		return 0, err
	}
	room := int(max(min(t.Rlimit(unix.RLIMIT_STACK)/4, 6<<20), maxArgument))
	args, err := t.stringList(a[2], &room)
	if err != nil {
		return 0, err
	}
	env, err := t.stringList(a[3], &room)
	if err != nil {
		return 0, err
	}
	if err := t.exec(a.Int(0), name, a.Int(4), args, env); err != nil {
		return 0, err
	}
	return 0, errRegistersSet
}

// stringList reads an argv, and takes its size from room.
func (t *Task) stringList(addr uint64, room *int) (list []string, err error) {
	for ; addr != 0; addr += 8 {
		pointer, err := abi.Get[uint64](t, addr)
		if err != nil || pointer == 0 {
			return list, err
		}
		text, err := abi.String(t, pointer, maxArgument)
		if *room -= len(text) + 1 + 8; *room < 0 || errors.Is(err, unix.ENAMETOOLONG) {
			return nil, unix.E2BIG
		} else if err != nil {
			return nil, err
		}
		list = append(list, text)
	}
	return nil, nil
}

// An executable is an open file that exec is looking at.
type executable struct {
	*os.File // named by its host path
	fd       int
}

func (t *Task) openExecutable(dirfd int, name string, flags int) (executable, error) {
	fd, hostPath, err := files.OpenExecutable(t, dirfd, name, flags)
	if err != nil {
		return executable{}, err
	}
	return executable{os.NewFile(uintptr(fd), hostPath), fd}, nil
}

func (e executable) parse() (elfFile, error) {
	info, err := e.Stat()
	if err != nil {
		return elfFile{}, err
	}
	program, err := loader.Parse(e, info.Size())
	return elfFile{program, e.fd, e.Name()}, err
}

// interpreter returns the words of a script's first line, or nil for any other file.
func (e executable) interpreter() ([]string, error) {
	start := make([]byte, maxScriptLine)
	n, _ := e.ReadAt(start, 0) // the file may well be shorter
	line, isScript := strings.CutPrefix(string(start[:n]), "#!")
	if !isScript {
		return nil, nil
	}
	if end := strings.IndexAny(line, "\n\x00"); end >= 0 {
		line = line[:end]
	}
	const blank = " \t"
	if line = strings.Trim(line, blank); line == "" {
		return nil, unix.ENOEXEC
	}
	if end := strings.IndexAny(line, blank); end >= 0 {
		return []string{line[:end], strings.TrimLeft(line[end:], blank)}, nil
	}
	return []string{line}, nil
}

// A scriptArgument names a script, which an interpreter of the host's knows by another path.
type scriptArgument struct {
	fromEnd  int // of argv
	hostPath string
}

// exec replaces the task's program. If it fails, nothing has changed.
func (t *Task) exec(dirfd int, name string, flags int, args, env []string) error {
	start := &loader.Start{Args: args, Env: env, ExecName: name}
	if len(args) == 0 {
		start.Args = []string{""}
	}
	if dirfd != unix.AT_FDCWD && !path.IsAbs(name) {
		start.ExecName = path.Join(fmt.Sprint("/dev/fd/", dirfd), name)
	}
	shown := start.ExecName
	var inSysroot []scriptArgument
	for range maxInterpreters + 1 {
		file, err := t.openExecutable(dirfd, name, flags)
		if err != nil {
			return err
		}
		defer file.Close()
		words, err := file.interpreter()
		if err != nil {
			return err
		}
		if words == nil {
			for _, script := range inSysroot {
				if _, err := file.parse(); errors.Is(err, loader.ErrForeign) {
					start.Args[len(start.Args)-script.fromEnd] = script.hostPath
				}
			}
			return t.execBinary(file, start)
		}
		if root := t.kernel.config.Sysroot; sysroots.Holds(root, file.Name()) {
			hostPath, _ := sysroots.Named(root, shown)
			inSysroot = append(inSysroot, scriptArgument{len(start.Args), cmp.Or(hostPath, file.Name())})
		}
		start.Args = append(append(words, shown), start.Args[1:]...)
		dirfd, name, flags, shown = unix.AT_FDCWD, words[0], 0, words[0]
	}
	return unix.ELOOP
}

func (t *Task) execBinary(file executable, start *loader.Start) error {
	program, err := file.parse()
	if errors.Is(err, loader.ErrForeign) {
		if t.execForShell(start) {
			return nil
		}
		return t.execHost(file, start)
	} else if err != nil {
		return err
	}
	var interpreter *elfFile
	if name := program.Interpreter; name != "" {
		loaderFile, err := t.openExecutable(unix.AT_FDCWD, name, 0)
		if err != nil {
			return fmt.Errorf("its loader %q: %w", name, err)
		}
		defer loaderFile.Close()
		parsed, err := loaderFile.parse()
		if err != nil {
			return fmt.Errorf("its loader %q: %w (%v)", name, unix.ELIBBAD, err) //nolint:errorlint // one errno only
		}
		interpreter = &parsed
	}
	mm, entry, err := t.newImage(program, interpreter, start)
	if err != nil {
		return err
	}
	t.leaveProgram(mm, start.ExecName)
	t.files.CloseOnExec()

	fresh := t.kernel.machine.NewCPU(mm.Space)
	cpu := t.cpu
	fresh.DSCR = cpu.DSCR
	cpu.Registers, cpu.MSR, cpu.PC = fresh.Registers, fresh.MSR, entry
	cpu.TEXASR, cpu.TFHAR, cpu.TFIAR = 0, 0, 0
	cpu.GPR[1], cpu.GPR[12] = mm.stackStart, entry
	t.math = arch.Math{}
	t.traceExec()
	return nil
}

// leaveProgram is exec's point of no return.
func (t *Task) leaveProgram(mm *addressSpace, name string) {
	k, p := t.kernel, t.process
	if t.cpu.MSR.TS().Active() {
		t.cpu.Reclaim(0)
	}
	for len(p.tasks) > 1 && !t.killed() {
		for _, sibling := range p.tasks {
			if sibling != t {
				sibling.kill()
			}
		}
		_ = t.block(wait{forSiblings: true, killable: true}, abi.Forever) // the loop looks again
	}
	t.leaveAddressSpace()
	if len(p.tasks) == 1 && t.tid != p.pid {
		delete(k.tasks, t.tid)
		t.tid, t.cpu.ID, k.tasks[p.pid] = p.pid, p.pid, t
	}
	t.mm.release()
	t.mm, t.cpu.Space = mm, mm.Space
	t.files = t.files.Unshare()

	t.setName(path.Base(name))
	t.signals.stack = signal.Stack{Flags: signal.StackDisabled}
	p.actions = new(*p.actions)
	for i, action := range p.actions {
		if p.actions[i] = (signal.Action{}); action.Handler == signal.Ignore {
			p.actions[i].Handler = signal.Ignore
		}
	}
	p.deletePOSIXTimers()
	t.forgetSavedIDs()
	p.settings.dumpable, p.settings.keepCapabilities = true, false
	p.hasExeced, p.lastFault, p.exitSignal = true, nil, signal.Number(unix.SIGCHLD)
}

const maxTaskName = 15

func (t *Task) setName(name string) { t.name = name[:min(len(name), maxTaskName)] }
