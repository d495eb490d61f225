package kernel

import (
	"io"
	"time"

	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/wire/mark"
)

// An Observer hears what transactions do, from within [Kernel.Run]. It may use
// what a [Debugger] may, but must change nothing. A seed then gives the same run
// as without it.
type Observer interface {
	Observe(*power.Event)
	// Touch is [power.Machine.Touch].
	Touch(power.Access)
	// Syscall is called before a system call, such as "write", is performed.
	Syscall(cpu *power.CPU, name string)
}

// SetObserver attaches an observer before Run, or with nil removes it afterwards.
// It may be a [power.Prober] too.
func (k *Kernel) SetObserver(o Observer) {
	k.machine.Prober, _ = o.(power.Prober)
	if k.observer, k.machine.Touch = o, nil; o != nil {
		k.machine.Touch = o.Touch
	}
}

// WatchFailures names a function that hears of each transaction that fails. It has
// an observer's rights, and costs the transactions that commit nothing.
func (k *Kernel) WatchFailures(watcher func(*power.Event)) { k.failureWatcher = watcher }

// WatchMarks names, before Run, a function that hears of software transactions. It
// has an observer's rights.
func (k *Kernel) WatchMarks(watcher func(cpu *power.CPU, pc uint64, m mark.Mark)) {
	k.machine.Marked = watcher
}

func (t *Task) observeCall() {
	if o := t.kernel.observer; o != nil {
		o.Syscall(t.cpu, syscallName(t.entry.Number))
	}
}

// Time returns the guests' real time, more finely than they can read it.
func (k *Kernel) Time() time.Time { return time.Unix(0, int64(k.clock.epoch+k.exactNow())) }

// CodeGeneration is [power.Machine.CodeGeneration].
func (k *Kernel) CodeGeneration() uint64 { return k.machine.CodeGeneration() }

// Memory reads the pages that the task has touched, and disturbs nothing.
func (t *Task) Memory() io.ReaderAt { return touchedMemory{t.mm} }

type touchedMemory struct{ mm *addressSpace }

func (m touchedMemory) ReadAt(buf []byte, addr int64) (int, error) {
	return guarded(m.mm.Glance, uint64(addr), buf)
}
