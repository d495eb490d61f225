package remote

import (
	"encoding/hex"
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync"
	"syscall"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
)

var procPath = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^/proc/(\d+)(?:/task/\d+)?/(\w+)$`) })

// procFile returns the text of a file or a link in the process's directory of
// /proc. From its maps gdb learns what to put in a core, and that the vDSO is no library.
func (c *connection) procFile(path string) (string, bool) {
	match := procPath().FindStringSubmatch(path)
	if match == nil || match[1] != fmt.Sprint(c.Target.Traits().PID) {
		return "", false
	}
	if match[2] != "maps" && match[2] != "smaps" {
		return c.Target.Proc(match[2])
	}
	text, found := c.Target.Proc("maps")
	var maps strings.Builder
	for line := range strings.Lines(text) {
		// A core names no file whose inode is 0, as the emulator's are.
		_, path, isFile := strings.Cut(line, " /")
		if info, err := os.Stat("/" + strings.TrimSuffix(path, "\n")); isFile && err == nil {
			line = strings.Replace(line, " 00:00 0 ", fmt.Sprintf(" 00:00 %d ", info.Sys().(*syscall.Stat_t).Ino), 1)
		}
		if maps.WriteString(line); match[2] == "smaps" {
			maps.WriteString(coreAdvice(line, isFile))
		}
	}
	return maps.String(), found
}

// coreAdvice returns the lines of smaps by which gcore leaves out code, and the
// gigabytes that Go and malloc only reserve.
func coreAdvice(mapping string, isFile bool) string {
	switch _, rights, _ := strings.Cut(mapping, " "); {
	case strings.HasPrefix(rights, "---"):
		return "Anonymous: 0 kB\nVmFlags: dd\n"
	case strings.HasPrefix(rights, "r-x") && isFile:
		return "Anonymous: 0 kB\n"
	}
	return "Anonymous: 64 kB\n"
}

func (c *connection) readLink(encoded string) string {
	path, _ := hex.DecodeString(encoded) // a part of a path is not found
	if target, found := c.procFile(string(path)); found && (strings.HasSuffix(string(path), "/exe") || strings.HasSuffix(string(path), "/cwd")) {
		return fmt.Sprintf("F%x;%s", len(target), target)
	}
	return noSuchFile
}

// threadLocal handles qGetTLSAddr:THREAD,OFFSET,MODULE. A module is the loader's
// record of it, or 0 for a static program.
func (c *connection) threadLocal(rest string) string {
	which, rest, _ := strings.Cut(rest, ",")
	id, known := c.parseThread(which)
	args, valid := numbers(rest, 2)
	if !known || !valid || c.Monitor == nil {
		return failed
	}
	const dynamicSection = 16 // in a struct link_map
	var inModule uint64
	if args[1] != 0 {
		var err error
		if inModule, err = expr.At(expr.UnsignedLong, args[1]+dynamicSection).Uint(c.Target.Memory(id, debug.OwnView)); err != nil {
			return failed
		}
	}
	addr, err := c.Monitor.ThreadLocal(id, inModule, args[0])
	if err != nil {
		return failed
	}
	return fmt.Sprintf("%x", addr)
}
