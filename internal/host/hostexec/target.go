package hostexec

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/sysroots"
)

// Linux's limits: BINPRM_BUF_SIZE, how deeply interpreters may be scripts, and MAX_ARG_STRLEN.
const (
	headSize        = 256
	maxInterpreters = 5
	maxArgument     = 32 << 12
)

// A caller is a thread that waits in exec. It may be another's vfork child, or go
// away at any moment. Whatever cannot be read of it means that its exec goes on.
type caller int

func (c caller) proc(name string) string { return "/proc/" + strconv.Itoa(int(c)) + "/" + name }

func (c caller) read(addr uint64, buf []byte) bool {
	local := unix.Iovec{Base: &buf[0]}
	local.SetLen(len(buf))
	n, _ := unix.ProcessVMReadv(int(c), []unix.Iovec{local}, []unix.RemoteIovec{{Base: uintptr(addr), Len: len(buf)}}, 0)
	return n == len(buf)
}

func (c caller) text(addr uint64, limit int) (string, bool) {
	const step = 256 // which divides a page, so that no read runs into the next
	for text := []byte{}; len(text) < limit; {
		chunk := make([]byte, step-(addr+uint64(len(text)))%step)
		if !c.read(addr+uint64(len(text)), chunk) {
			break
		}
		if end := bytes.IndexByte(chunk, 0); end >= 0 {
			return string(append(text, chunk[:end]...)), true
		}
		text = append(text, chunk...)
	}
	return "", false
}

// firstArgument returns "" if there is none, as Linux makes it.
func (c caller) firstArgument(argv uint64) string {
	var pointer [8]byte
	c.read(argv, pointer[:])
	text, _ := c.text(binary.NativeEndian.Uint64(pointer[:]), maxArgument)
	return text
}

// reach returns the keeper's path for what a name means to the caller.
func (c caller) reach(name string) string {
	for prefix, own := range map[string]string{"/proc/self/": "", "/proc/thread-self/": "", "/dev/fd/": "fd/"} {
		if rest, ok := strings.CutPrefix(name, prefix); ok {
			return c.proc(own + rest)
		}
	}
	if path.IsAbs(name) {
		return name
	}
	return c.proc("cwd/" + name)
}

// examine returns the guest that an exec is to run, or nil if Linux can do the exec.
func (k *keeper) examine(c call) (guest *Guest, warning string) {
	from := caller(c.tid)
	name, ok := from.text(c.path, unix.PathMax)
	if !ok || !sameFile(from.proc("root"), "/") { // in a container, our paths mean nothing
		return nil, ""
	}
	if c.dirfd != unix.AT_FDCWD && !path.IsAbs(name) {
		// The descriptor may close at exec, so its path is the better name.
		link := from.proc("fd/" + strconv.Itoa(c.dirfd))
		dir, _ := os.Readlink(link)
		if !sameFile(dir, link) {
			dir = "/dev/fd/" + strconv.Itoa(c.dirfd)
		}
		name = path.Join(dir, name)
	}
	watch := k.watch
	if inner := enclosingKeeper(c.tid, os.Getpid()); inner == c.tid {
		return nil, "" // a keeper's child has its name until it execs what tmrun has chosen
	} else if inner != 0 {
		environment, _ := os.ReadFile(caller(inner).proc("environ"))
		watch = watchIn(strings.Split(string(environment), "\x00"))
	}
	if !from.needsTmrun(name, &watch) {
		if warning = watch.shadowing(name); isPrivileged(from.reach(name)) {
			warning = fmt.Sprintf("%.200q runs without its set-ID privileges while tmrun watches execs; if it needs them, give --nest=false", name)
		}
		return nil, warning
	}
	return &Guest{Path: name, Args: []string{from.firstArgument(c.argv)}, Settings: watch.Settings}, ""
}

// needsTmrun reports whether name, or an interpreter that it leads to, is for
// ppc64le or is to come from the sysroot.
func (c caller) needsTmrun(name string, w *Watch) bool {
	for range maxInterpreters + 1 {
		file := c.reach(name)
		if w.First {
			if inside, ok := sysroots.Translate(w.Sysroot, name, true); ok && readHead(inside) != nil && !sameFile(inside, file) {
				return true
			}
		}
		head := readHead(file)
		line, isScript := strings.CutPrefix(string(head), "#!")
		if !isScript {
			return isGuest(head)
		}
		line = strings.TrimLeft(line, " \t") + "\n"
		name = line[:strings.IndexAny(line, " \t\n\x00")]
	}
	return false
}

// readHead returns the start of an executable file, and nil for anything else.
func readHead(name string) []byte {
	if info, err := os.Stat(name); err != nil || !info.Mode().IsRegular() || unix.Access(name, unix.X_OK) != nil {
		return nil
	}
	fd, err := unix.Open(name, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil
	}
	defer unix.Close(fd)
	head := make([]byte, headSize)
	n, _ := unix.Read(fd, head)
	return head[:max(n, 0)]
}

// isGuest reports whether a file that starts with head is a ppc64le program.
func isGuest(head []byte) bool {
	var header elf.Header64
	if _, err := binary.Decode(head, binary.LittleEndian, &header); err != nil || !bytes.HasPrefix(head, []byte(elf.ELFMAG)) {
		return false
	}
	return elf.Class(header.Ident[elf.EI_CLASS]) == elf.ELFCLASS64 && elf.Machine(header.Machine) == elf.EM_PPC64 &&
		(elf.Type(header.Type) == elf.ET_EXEC || elf.Type(header.Type) == elf.ET_DYN)
}

// shadowing returns the warning for [Watch.NoteExec], or "".
func (w *Watch) shadowing(name string) string {
	if inside, found := sysroots.Translate(w.Sysroot, name, true); !found || !isGuest(readHead(inside)) {
		return ""
	}
	return fmt.Sprintf("running the host's %.200q, although the sysroot has its own; to run that, give --root in place of --sysroot", name)
}

// isPrivileged reports whether the filter would cost a program its privileges.
func isPrivileged(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.Mode().IsRegular() && info.Mode()&(os.ModeSetuid|os.ModeSetgid) != 0 && os.Geteuid() != 0
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	if err != nil {
		return false
	}
	second, err := os.Stat(b)
	return err == nil && os.SameFile(first, second)
}

// enclosingKeeper returns the nearest keeper among a process and its ancestors,
// short of the process outer, or 0.
//
// A process can have only one listener. So if tmrun runs under tmrun, the outer
// keeper hears of the inner one's execs, and gives them the inner one's settings.
func enclosingKeeper(pid, outer int) int {
	for pid > 1 && pid != outer {
		stat, _ := os.ReadFile(caller(pid).proc("stat"))
		if bytes.Contains(stat, []byte("("+keeperName+")")) {
			return pid
		}
		pid = parentIn(stat)
	}
	return 0
}

// parentIn returns the parent's ID from /proc/PID/stat, or 0.
func parentIn(stat []byte) (parent int) {
	var state string
	_, _ = fmt.Sscan(string(stat[bytes.LastIndexByte(stat, ')')+1:]), &state, &parent)
	return parent
}
