package files

import (
	"fmt"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/sysroots"
)

// specialName returns the clean form of a path in /proc, /sys or /dev, where the
// host would describe the emulator and not the guest. The root counts too, as
// the way there. It returns "" for others.
func specialName(name string) string {
	first, rest := sysroots.FirstName(name)
	switch second, _ := sysroots.FirstName(rest); {
	case !path.IsAbs(name), first == "dev" && second == "shm":
	case first == "", first == "proc", first == "sys", first == "dev":
		return path.Clean(name)
	}
	return ""
}

// nameDirectory gives the directory just opened at l a name, if look-ups from it
// need translating.
func (f *file) nameDirectory(l location) {
	if f.sysrootDir = l.sysrootDir; l.sysrootDir != "" {
		f.name = f.path()
		return
	} else if l.name == "" {
		return
	}
	// The host's path is free of links, but calls every process by one ID.
	if f.name = specialName(f.path()); strings.HasPrefix(f.name+"/", "/proc/"+strconv.Itoa(os.Getpid())+"/") {
		f.name = l.name
	}
}

var standardStreams = map[string]string{"stdin": "/0", "stdout": "/1", "stderr": "/2"}

// resolveSpecial resolves a path that has a specialName.
func resolveSpecial(t Task, name string, how lookup) (location, error) {
	top, rest := sysroots.FirstName(name)
	second, rest := sysroots.FirstName(rest)
	through := how&follow != 0 || rest != "" // a link at second is followed
	switch {
	case top == "dev" && second == "fd" && through:
		return resolveProcess(t, t, "/fd"+rest, how)
	case top == "dev" && standardStreams[second] != "" && through:
		return resolveProcess(t, t, "/fd"+standardStreams[second]+rest, how)
	case top == "dev" && second == "tty" && rest == "" && how&opening != 0:
		return controllingTerminal(t)
	case top == "proc" && second == "self" && !through:
		return location{dir: unix.AT_FDCWD, path: name, link: strconv.Itoa(t.PID())}, nil
	case top == "proc" && second == "thread-self" && !through:
		return location{dir: unix.AT_FDCWD, path: name, link: fmt.Sprintf("%d/task/%d", t.PID(), t.TID())}, nil
	case top == "proc" && second == "thread-self":
		return resolveProcess(t, t, "/task/"+strconv.Itoa(t.TID())+rest, how)
	case top == "proc" && second == "self":
		return resolveProcess(t, t, rest, how)
	case top == "proc":
		if pid, ok := decimal(second); ok {
			if p, ok := t.Process(pid); ok {
				return resolveProcess(t, p, rest, how)
			}
		}
	}
	clean := path.Clean(name)
	if v, ok := t.Virtual(clean); ok {
		return virtual(v, clean, "", how), nil
	}
	return location{dir: unix.AT_FDCWD, path: name, name: specialName(clean)}, nil
}

// hostMemoryFiles would describe, or even change, the emulator's own memory.
var hostMemoryFiles = []string{"mem", "map_files", "pagemap", "smaps", "smaps_rollup", "numa_maps", "clear_refs", "syscall"}

// resolveProcess resolves what follows /proc/PID, for the process of p. What the
// kernel does not generate comes from the emulator's own directory.
func resolveProcess(t, p Task, name string, how lookup) (location, error) {
	home := "/proc/" + strconv.Itoa(p.PID())
	entry, rest := sysroots.FirstName(name)
	item, beyond := sysroots.FirstName(rest)
	switch {
	case entry == "..":
		return resolveSpecial(t, "/proc"+rest, how)
	case entry == "cwd":
		return linkTo(p.FS().cwd, rest, how), nil
	case entry == "root" && rest != "":
		return hostPath(rest), nil
	case entry == "fd" && (item == "" || item == "."):
		return location{dir: unix.AT_FDCWD, path: "/proc/self/fd", name: home + "/fd", listing: listDescriptors(p)}, nil
	case entry == "task" && (item == "" || item == "."):
		return location{dir: unix.AT_FDCWD, path: "/proc/self/task", name: home + "/task", listing: listThreads(p)}, nil
	case (entry == "fd" || entry == "fdinfo" || entry == "task") && item == "..":
		return resolveProcess(t, p, beyond, how)
	case entry == "fd", entry == "fdinfo" && item != "":
		fd, ok := decimal(item)
		f, err := p.Files().get(fd)
		if !ok || err != nil {
			return location{}, unix.ENOENT
		}
		if entry == "fdinfo" {
			return hostPath("/proc/self/fdinfo/" + strconv.Itoa(f.host) + beyond), nil
		}
		return linkTo(f, beyond, how), nil
	}
	clean := path.Clean("/proc/self" + name)
	if v, ok := p.Virtual(clean); ok {
		return virtual(v, path.Clean(home+name), clean, how), nil
	}
	if slices.Contains(hostMemoryFiles, entry) {
		return location{}, unix.ENOENT
	}
	if entry == "task" {
		if tid, ok := decimal(item); !ok || !slices.Contains(p.Threads(), tid) {
			return location{}, unix.ENOENT
		}
		return resolveProcess(t, p, beyond, how)
	}
	return location{dir: unix.AT_FDCWD, path: "/proc/self/." + name, name: specialName(path.Clean(home + name))}, nil
}

// linkTo returns the location of rest, beyond the link to f in /proc.
func linkTo(f *file, rest string, how lookup) location {
	l := hostPath(hostLink(f.host) + rest)
	switch {
	case rest != "":
	case how&follow != 0:
		l.via, l.name = f, f.name
	default:
		l.link = f.name
	}
	return l
}

// virtual returns the location of a generated file. A link that is not followed
// borrows its attributes from standIn, a link on the host.
func virtual(v VirtualFile, name, standIn string, how lookup) location {
	switch {
	case v.Link == "":
		return location{dir: unix.AT_FDCWD, name: name, data: append([]byte{}, v.Data...), store: v.Store}
	case how&follow != 0:
		return hostPath(v.Link)
	case standIn == "":
		standIn = name
	}
	return location{dir: unix.AT_FDCWD, path: standIn, link: v.Link}
}

// decimal parses a number that is written as /proc writes them.
func decimal(s string) (int, bool) {
	n, err := strconv.Atoi(s)
	return n, err == nil && n >= 0 && strconv.Itoa(n) == s
}
