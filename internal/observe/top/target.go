package top

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// A target is the process that is watched.
type target struct {
	pid      int
	pidfd    int
	anchor   int    // the thread through which we reach its memory; see anchor.go
	name     string // safe for a terminal
	command  string
	mappings []symbols.Mapping
	symbols  *symbols.Process
	paths    map[string]string // from the process's name for a file to ours
}

func openTarget(pid int) (*target, error) {
	t := &target{pid: pid, anchor: pid, symbols: symbols.NewProcess(nil), paths: map[string]string{}}
	var err error
	if t.pidfd, err = unix.PidfdOpen(pid, 0); err != nil {
		if group := t.status("Tgid"); group != "" && group != strconv.Itoa(pid) {
			return nil, fmt.Errorf("%d is a thread of process %s; use -p %s", pid, group, group)
		}
		if errors.Is(err, unix.ESRCH) {
			return nil, fmt.Errorf("there is no process %d", pid)
		}
		return nil, fmt.Errorf("process %d: %w", pid, err)
	}
	t.name = symbols.Printable(t.status("Name"))
	t.moveAnchor()
	t.command = strings.TrimSpace(strings.ReplaceAll(t.read("cmdline"), "\x00", " "))
	switch err = t.readMaps(); {
	case t.exited():
		err = fmt.Errorf("%v has exited", t)
	case errors.Is(err, fs.ErrPermission):
		err = fmt.Errorf("%v belongs to another user or has more privilege, and top cannot look at it without CAP_SYS_PTRACE; run top with sudo", t)
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t *target) close() { _ = unix.Close(t.pidfd) }

func (t *target) String() string { return fmt.Sprintf("process %d (%s)", t.pid, t.name) }

func (t *target) exited() bool {
	n, _ := unix.Poll([]unix.PollFd{{Fd: int32(t.pidfd), Events: unix.POLLIN}}, 0)
	return n > 0
}

func (t *target) proc(name string) string { return fmt.Sprintf("/proc/%d/%s", t.anchor, name) }

// read returns nothing for a file that cannot be read.
func (t *target) read(name string) string {
	data, _ := os.ReadFile(t.proc(name))
	return string(data)
}

func valueAfter(prefix, list, separator string) string {
	for item := range strings.SplitSeq(list, separator) {
		if value, ok := strings.CutPrefix(item, prefix); ok {
			return value
		}
	}
	return ""
}

func (t *target) status(key string) string { return valueAfter(key+":\t", t.read("status"), "\n") }
func (t *target) getenv(key string) string { return valueAfter(key+"=", t.read("environ"), "\x00") }

func (t *target) readMaps() error {
	text, err := os.ReadFile(t.proc("maps"))
	if err != nil || len(text) == 0 { // empty if it has just exited
		return err
	}
	t.mappings = symbols.ParseMaps(string(text))
	for i := range t.mappings {
		m := &t.mappings[i]
		if t.paths[m.Path] == "" {
			t.paths[m.Path] = t.locate(m)
		}
		m.Path = t.paths[m.Path]
	}
	t.symbols = t.symbols.Remap(t.mappings)
	t.symbols.Modules() // opens the files, which we may need after the process has gone
	return nil
}

// locate returns a path by which we can open a mapped file, even if it has been
// replaced since, or the process is in a container.
func (t *target) locate(m *symbols.Mapping) string {
	if strings.HasSuffix(m.Path, " (deleted)") {
		if program, _ := os.Readlink(t.proc("exe")); program == m.Path {
			return t.proc("exe")
		}
		return t.proc(fmt.Sprintf("map_files/%x-%x", m.Start, m.End))
	}
	inside := t.proc("root") + m.Path
	theirs, err := os.Stat(inside)
	if ours, _ := os.Stat(m.Path); err != nil || os.SameFile(ours, theirs) {
		return m.Path
	}
	return inside
}

// openCode opens the file that is mapped at an address.
func (t *target) openCode(address uint64) (file *os.File, offset uint64, err error) {
	for _, m := range t.mappings {
		if m.Start <= address && address < m.End {
			file, err = os.Open(m.Path)
			return file, address - m.Start + m.Offset, err
		}
	}
	return nil, 0, fmt.Errorf("no file is mapped at %#x", address)
}

// children returns the IDs of the process's children, separated by spaces.
func (t *target) children() string {
	threads, _ := os.ReadDir(t.proc("task"))
	var all string
	for _, thread := range threads {
		all += t.read("task/" + thread.Name() + "/children")
	}
	return strings.TrimSpace(all)
}
