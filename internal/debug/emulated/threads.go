package emulated

import (
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/history"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/power"
)

// A thread is one of the present or of the past.
type thread struct {
	cpu *power.CPU
	facts
}

// facts are what the processor does not know of a thread, or knows only in the present.
type facts interface {
	Name() string
	Context() arch.Context
	Retired() uint64
	Capacity() int
}

type taskFacts struct{ *kernel.Task }

func (f taskFacts) Retired() uint64 { return f.CPU().Retired() }
func (f taskFacts) Capacity() int   { return f.CPU().Capacity() }

func liveThread(task *kernel.Task) thread { return thread{task.CPU(), taskFacts{task}} }
func pastThread(t *history.Thread) thread { return thread{t.CPU, t} }

func (th thread) id() debug.ThreadID { return debug.ThreadID(th.cpu.ID) }

// position is that of the instruction in progress, or else of the next.
func (th thread) position() position {
	at := position{retired: th.Retired(), state: th.cpu.MSR.TS()}
	var executing bool
	if at.pc, executing = th.cpu.Executing(); executing {
		at.retired--
	}
	return at
}

func (t *Target) tasks() []*kernel.Task {
	if t.ended {
		return nil
	}
	return t.kernel.FirstTasks()
}

// task returns a thread of the present, which alone can be changed.
func (t *Target) task(id debug.ThreadID) (*kernel.Task, error) {
	if t.inPast {
		return nil, debug.ErrInPast
	}
	if !t.ended {
		if task := t.kernel.Task(int(id)); task != nil && task.PID() == t.pid {
			return task, nil
		}
	}
	return nil, debug.ErrNoThread
}

func (t *Target) threads() (threads []thread) {
	if !t.inPast {
		for _, task := range t.tasks() {
			threads = append(threads, liveThread(task))
		}
		return threads
	}
	for _, th := range t.player.Threads() {
		if !th.Foreign() {
			threads = append(threads, pastThread(th))
		}
	}
	return threads
}

func (t *Target) thread(id debug.ThreadID) (thread, error) {
	if task, err := t.task(id); err == nil {
		return liveThread(task), nil
	}
	for _, th := range t.threads() {
		if th.id() == id {
			return th, nil
		}
	}
	return thread{}, debug.ErrNoThread
}

// Threads implements debug.Target.
func (t *Target) Threads() (threads []debug.Thread) {
	for _, th := range t.threads() {
		threads = append(threads, debug.Thread{ID: th.id(), Name: th.Name()})
	}
	return threads
}

// Mappings implements debug.Target.
func (t *Target) Mappings() (mappings []symbols.Mapping) {
	if !t.inPast {
		if tasks := t.tasks(); len(tasks) > 0 {
			return symbols.Mappings(tasks[0].Mappings())
		}
		return nil
	}
	for _, r := range t.player.Regions() {
		if r.Name != "" {
			mappings = append(mappings, symbols.Mapping{Start: r.Start, End: r.End, Offset: r.Offset, Path: r.Name})
		}
	}
	return mappings
}
