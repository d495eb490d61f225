package emulated

import (
	"errors"
	runtimedebug "runtime/debug"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// Registers implements debug.Target.
func (t *Target) Registers(id debug.ThreadID, state debug.State) (*debug.Registers, error) {
	task, err := t.task(id)
	if err != nil {
		return nil, err
	}
	c := task.CPU()
	if state == debug.Running {
		pc, _ := c.Executing()
		return &debug.Registers{Power: task.PeekRegisters(&c.Registers, pc)}, nil
	}
	if c.Checkpoint() == nil {
		return nil, debug.ErrNoTransaction
	}
	return &debug.Registers{Power: task.PeekRegisters(c.Checkpoint(), c.TFHAR)}, nil
}

// SetRegisters implements debug.Target. The MSR stays as it is.
func (t *Target) SetRegisters(id debug.ThreadID, state debug.State, regs *debug.Registers) error {
	task, err := t.task(id)
	if err != nil {
		return err
	}
	c, r := task.CPU(), &regs.Power
	if state == debug.Checkpoint {
		if c.Checkpoint() == nil {
			return debug.ErrNoTransaction
		}
		task.PokeRegisters(c.Checkpoint(), r)
		c.TFHAR = r.NIP
		return nil
	}
	if pc, executing := c.Executing(); r.NIP != pc && executing {
		return errors.New("the thread is in the middle of an instruction; use stepi before you move it")
	} else if r.NIP != pc {
		task.Jump(r.NIP)
	}
	task.PokeRegisters(&c.Registers, r)
	c.TFHAR, c.TEXASR, c.TFIAR = r.TFHAR, r.TEXASR, r.TFIAR
	return nil
}

// Stale implements debug.WeakTarget.
func (t *Target) Stale(id debug.ThreadID, addr, size uint64) [][]byte {
	task, err := t.task(id)
	if err != nil {
		return nil
	}
	if values := task.Visible(addr, size); len(values) > 1 {
		return values[1:]
	}
	return nil
}

// Transaction implements debug.Target.
func (t *Target) Transaction(id debug.ThreadID) *debug.Transaction {
	task, err := t.task(id)
	if err != nil {
		return nil
	}
	c := task.CPU()
	if c.MSR.TS().Active() && !c.Doomed() {
		return t.describe(c, debug.Undecided)
	}
	if t.last[id] == nil {
		return nil
	}
	last := *t.last[id]
	last.State = c.MSR.TS()
	return &last
}

func (t *Target) describe(c *power.CPU, outcome debug.Outcome) *debug.Transaction {
	described := &debug.Transaction{
		State: c.MSR.TS(), Outcome: outcome, Begin: c.TFHAR - 4, TEXASR: c.TEXASR, Capacity: c.Capacity(),
	}
	lines := c.Footprint()
	for i := range lines {
		described.Footprint = append(described.Footprint, lineOf(c, &lines[i]))
	}
	return described
}

func lineOf(c *power.CPU, line *power.Line) debug.Line {
	described := debug.Line{Addr: line.Addr, Load: accessOf(line.Load), Store: accessOf(line.Store)}
	if line.Written() {
		described.Old, described.New = slices.Clone(line.Old[:]), make([]byte, power.LineSize)
		_, _ = guarded(c.Space.Peek, line.Addr, described.New) // a line that has gone stays zero
	}
	return described
}

func accessOf(a power.Access) debug.Access {
	if a.Size == 0 {
		return debug.Access{}
	}
	return debug.Access{Thread: debug.ThreadID(a.CPU.ID), PC: a.PC, Addr: a.Addr, Size: a.Size, Write: a.Kind == memory.Write, Transactional: a.Transactional}
}

func (t *Target) conflictOf(event *power.Event) *debug.Conflict {
	if event.Winner == nil {
		return nil
	}
	conflict := &debug.Conflict{Winner: accessOf(*event.Winner), Line: lineOf(event.CPU, event.Line)}
	if winner := t.kernel.Task(event.Winner.CPU.ID); winner != nil && winner.PID() != t.pid {
		conflict.Elsewhere = symbols.Mappings(winner.Mappings())
	}
	return conflict
}

// Abort implements debug.Target.
func (t *Target) Abort(id debug.ThreadID, reason htm.Reason, code htm.Cause) error {
	task, err := t.task(id)
	if err != nil {
		return err
	}
	if task.CPU().Doomed() {
		return errors.New(`the transaction has failed already; "tm handler" runs to its failure handler`)
	}
	force := func() {
		// The user knows, and the machine cannot stop while it is stopped.
		caught := t.plan.Catch
		t.plan.Catch = 0
		delete(t.news, id)
		task.CPU().Force(reason, code)
		if failed := t.last[id]; failed != nil && failed.Outcome == debug.Failed {
			failed.Forced = true
		}
		t.plan.Catch = caught
	}
	if t.held == inObserver {
		t.deferred = append(t.deferred, force)
	} else {
		force()
	}
	return nil
}

// guarded copies guest memory, which may be a file that has since been truncated.
func guarded(transfer func(uint64, []byte) (int, error), addr uint64, b []byte) (n int, err error) {
	defer runtimedebug.SetPanicOnFault(runtimedebug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			if _, isFault := cause.(power.HostFault); !isFault {
				panic(cause)
			}
		}
		if n < len(b) {
			err = expr.AccessError{Addr: addr + uint64(n)}
		}
	}()
	return transfer(addr, b)
}

// Memory implements debug.Target.
func (t *Target) Memory(id debug.ThreadID, view debug.View) expr.Memory {
	if view == debug.OthersView {
		id = 0
	}
	return memoryView{t, id}
}

// A memoryView is memory with the stores of one thread's transaction, or of none.
// Transactions store in place, so the others' are hidden by their old contents.
type memoryView struct {
	*Target
	own debug.ThreadID
}

// hidden calls f with each part of b that another transaction has written, and what it held before.
func (m memoryView) hidden(b []byte, addr uint64, f func(part, old []byte)) {
	for _, task := range m.tasks() {
		lines := task.CPU().Footprint()
		for i := range lines {
			line := &lines[i]
			start, end := max(addr, line.Addr), min(addr+uint64(len(b)), line.Addr+power.LineSize)
			if start < end && line.Written() && debug.ThreadID(task.CPU().ID) != m.own {
				f(b[start-addr:end-addr], line.Old[start-line.Addr:end-line.Addr])
			}
		}
	}
}

func (m memoryView) ReadAt(b []byte, off int64) (int, error) {
	tasks := m.tasks()
	if len(tasks) == 0 {
		return 0, debug.ErrNotRunning
	}
	n, err := guarded(tasks[0].CPU().Space.Peek, uint64(off), b)
	m.hidden(b[:n], uint64(off), func(part, old []byte) { copy(part, old) })
	return n, err
}

// WriteAt reaches a line that the thread's own transaction has written as one of
// its stores, which a failure undoes. Everywhere else the write is for good.
func (m memoryView) WriteAt(b []byte, off int64) (int, error) {
	tasks := m.tasks()
	if len(tasks) == 0 {
		return 0, debug.ErrNotRunning
	}
	// A write may copy a page and so fail a transaction, and the machine cannot stop while it is stopped.
	caught := m.plan.Catch
	m.plan.Catch, m.wroteMemory = 0, true
	defer func() { m.plan.Catch = caught }()
	n, err := guarded(tasks[0].CPU().Space.Poke, uint64(off), b)
	m.hidden(b[:n], uint64(off), func(part, old []byte) { copy(old, part) })
	return n, err
}
