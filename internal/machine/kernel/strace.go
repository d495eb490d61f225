package kernel

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// maxTracedText is how much of a string or buffer a trace shows.
const maxTracedText = 200

func (t *Task) trace(format string, args ...any) {
	if out := t.kernel.config.Strace; out != nil {
		fmt.Fprintf(out, "[%d] %s\n", t.tid, fmt.Sprintf(format, args...))
	}
}

// traceCall notes a call's arguments, and returns what prints it with its result.
func (t *Task) traceCall(entry *syscallEntry, args abi.Args) func(uint64, error) {
	if t.kernel.config.Strace == nil {
		return func(uint64, error) {}
	}
	number := t.entry.Number
	t.traced = t.formatCall(entry, args)
	return func(result uint64, err error) {
		call := t.traced
		if t.traced = ""; call == "" {
			call = "<... " + syscallName(number) + " resumed>"
		}
		t.trace("%s = %s", call, formatResult(result, err))
	}
}

// traceUnfinished prints a call that is about to block, or never to return.
func (t *Task) traceUnfinished(ending string) {
	if t.traced != "" {
		t.trace("%s %s", t.traced, ending)
		t.traced = ""
	}
}

func (t *Task) traceRefusedCall() {
	if t.kernel.config.Strace != nil {
		call := t.formatCall(lookupSyscall(t.entry.Number), abi.Args(t.cpu.GPR[3:9]))
		t.trace("%s not performed: it aborts the transaction", call)
	}
}

func (t *Task) formatCall(entry *syscallEntry, args abi.Args) string {
	format := "xxxxxx"
	if entry != nil {
		format = entry.Format
	}
	shown := make([]string, len(format))
	for i, letter := range format {
		switch arg := args[i]; letter {
		case 'd':
			shown[i] = fmt.Sprint(int32(arg))
		case 'l':
			shown[i] = fmt.Sprint(int64(arg))
		case 'o':
			shown[i] = fmt.Sprintf("%#o", uint32(arg))
		case 's':
			shown[i] = t.formatText(arg, maxTracedText+1, true)
		case 'b':
			shown[i] = t.formatText(arg, min(args[i+1], maxTracedText+1), false)
		default:
			shown[i] = fmt.Sprintf("%#x", arg)
		}
	}
	return syscallName(t.entry.Number) + "(" + strings.Join(shown, ", ") + ")"
}

// formatText peeks, so that tracing changes nothing about a run.
func (t *Task) formatText(addr, size uint64, toNUL bool) string {
	buf := make([]byte, size)
	n, _ := t.mm.ReadAt(buf, int64(addr))
	if n == 0 && size > 0 {
		return fmt.Sprintf("%#x", addr)
	}
	text := string(buf[:n])
	if toNUL {
		text, _, _ = strings.Cut(text, "\x00")
	}
	if len(text) > maxTracedText {
		return fmt.Sprintf("%q...", text[:maxTracedText])
	}
	return fmt.Sprintf("%q", text)
}

func formatResult(result uint64, err error) string {
	switch {
	case err == nil && result >= 1<<24:
		return fmt.Sprintf("%#x", result)
	case err == nil:
		return fmt.Sprint(result)
	case errors.Is(err, errRegistersSet):
		return "0"
	case abi.ErrnoOf(err) >= abi.ERESTARTSYS:
		return "? (interrupted by a signal)"
	}
	return fmt.Sprintf("-1 %s (%v)", unix.ErrnoName(abi.ErrnoOf(err)), err)
}
