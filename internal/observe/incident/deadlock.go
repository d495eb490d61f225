package incident

import (
	"errors"
	"fmt"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
)

// maxDescribed keeps the report of a thousand threads readable.
const maxDescribed = 32

func stuckTasks(tasks []kernel.StuckTask) string {
	var text strings.Builder
	resolver := symbols.NewProcess(nil)
	for _, t := range tasks[:min(len(tasks), maxDescribed)] {
		s := t.Snapshot()
		resolver = resolver.Remap(symbols.Mappings(s.Mappings))
		fmt.Fprintf(&text, "\n  %s %s%s", who(s.Who), activity(resolver, t), stack(resolver, &s))
	}
	if more := len(tasks) - maxDescribed; more > 0 {
		fmt.Fprintf(&text, "\n  and %d more threads", more)
	}
	return text.String()
}

func activity(resolver *symbols.Process, t kernel.StuckTask) string {
	const remarkable = 1000
	switch t.Activity {
	case kernel.Stopped:
		return "waits to be continued"
	case kernel.AwaitsFutex:
		return "waits for the futex at " + variable(resolver, t.Address)
	case kernel.AwaitsChild:
		return "waits for a child"
	case kernel.AwaitsSignal:
		return "waits for a signal"
	case kernel.AwaitsPage:
		return fmt.Sprintf("waits for the page at %#x", t.Address)
	case kernel.InSyscall:
		return "waits in " + t.Syscall
	case kernel.Running:
	}
	if t.Failures.Count >= remarkable {
		return fmt.Sprintf("has had %d transactions fail in a row, the last with %v", t.Failures.Count, t.Failures.Last)
	}
	if t.State.Active() {
		return "is running in a transaction"
	}
	return "is running"
}

func variable(resolver *symbols.Process, addr uint64) string {
	switch name, offset, ok := resolver.Variable(addr); {
	case !ok:
		return fmt.Sprintf("%#x", addr)
	case offset == 0:
		return fmt.Sprintf("%#x (%s)", addr, symbols.Printable(name))
	default:
		return fmt.Sprintf("%#x (%s+%d)", addr, symbols.Printable(name), offset)
	}
}

// InWords replaces the error of [kernel.Kernel.Run] by one that says it all, and
// outlasts the machine.
func InWords(err error) error {
	if deadlock, ok := errors.AsType[*kernel.Deadlock](err); ok {
		return errors.New(Describe(deadlock))
	}
	return err
}
