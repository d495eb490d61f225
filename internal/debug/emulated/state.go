package emulated

import (
	"errors"
	runtimedebug "runtime/debug"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// Registers implements debug.Target.
func (t *Target) Registers(id debug.ThreadID, state debug.State) (*debug.Registers, error) {
	th, err := t.thread(id)
	if err != nil {
		return nil, err
	}
	c := th.cpu
	if state == debug.Running {
		return &debug.Registers{Power: th.Context().Export(&c.Registers, th.position().pc)}, nil
	}
	if c.Checkpoint() == nil {
		return nil, debug.ErrNoTransaction
	}
	return &debug.Registers{Power: th.Context().Checkpointed(c.Checkpoint())}, nil
}

// SetRegisters implements debug.Target. The MSR stays as it is.
func (t *Target) SetRegisters(id debug.ThreadID, state debug.State, regs *debug.Registers) error {
	task, err := t.task(id)
	if err != nil {
		return err
	}
	defer t.recordChange(task)
	c, r := task.CPU(), &regs.Power
	if state == debug.Checkpoint {
		if c.Checkpoint() == nil {
			return debug.ErrNoTransaction
		}
		*c.Checkpoint() = arch.Import(r)
		c.TFHAR = r.NIP
		return nil
	}
	if pc, executing := c.Executing(); r.NIP != pc && executing {
		return errors.New("the thread is in the middle of an instruction; use stepi before you move it")
	} else if r.NIP != pc {
		task.Jump(r.NIP)
	}
	c.Registers = arch.Import(r)
	c.TFHAR, c.TEXASR, c.TFIAR = r.TFHAR, r.TEXASR, r.TFIAR
	return nil
}

// recordChange puts on the tape what the user has done to a task.
func (t *Target) recordChange(task *kernel.Task) {
	t.recorder.Changed(task)
	t.recorder.Now()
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

// Transaction implements debug.Target. Commits are not watched unless the plan
// asks, so one that has ended may have only what the registers say: see Recall.
func (t *Target) Transaction(id debug.ThreadID) *debug.Transaction {
	th, err := t.thread(id)
	if err != nil {
		return nil
	}
	c := th.cpu
	if c.MSR.TS().Active() && !c.Doomed() && !c.TEXASR.Failed() {
		return t.describe(th, debug.Undecided)
	}
	if last := t.last[id]; last != nil && last.Outcome == debug.Failed == c.TEXASR.Failed() {
		known := *last
		known.State = c.MSR.TS()
		return &known
	}
	regs, _ := t.Registers(id, debug.Running) // the thread is there
	return debug.TransactionIn(regs)
}

// describeEnd describes a transaction that is committing or has just failed.
func (t *Target) describeEnd(th thread, event *power.Event) *debug.Transaction {
	if event.Kind == power.Committed {
		committed := t.describe(th, debug.Succeeded)
		committed.TEXASR = committed.TEXASR.WithLevel(0)
		return committed
	}
	failed := t.describe(th, debug.Failed)
	failed.FailedAt, failed.Conflict = event.PC, t.conflictOf(event)
	return failed
}

func (t *Target) describe(th thread, outcome debug.Outcome) *debug.Transaction {
	c := th.cpu
	described := &debug.Transaction{
		State: c.MSR.TS(), Outcome: outcome, Begin: c.TFHAR - 4, TEXASR: c.TEXASR, Capacity: th.Capacity(),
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
func (m memoryView) hidden(b []byte, addr uint64, f func(part, old []byte, holder *power.CPU, line *power.Line)) {
	for _, th := range m.threads() {
		lines := th.cpu.Footprint()
		for i := range lines {
			line := &lines[i]
			start, end := max(addr, line.Addr), min(addr+uint64(len(b)), line.Addr+power.LineSize)
			if start < end && line.Written() && th.id() != m.own {
				f(b[start-addr:end-addr], line.Old[start-line.Addr:end-line.Addr], th.cpu, line)
			}
		}
	}
}

func (m memoryView) ReadAt(b []byte, off int64) (int, error) {
	var peek func(uint64, []byte) (int, error)
	if m.inPast {
		peek = m.player.Peek
	} else if tasks := m.tasks(); len(tasks) > 0 {
		peek = tasks[0].CPU().Space.Peek
	} else {
		return 0, debug.ErrNotRunning
	}
	n, err := guarded(peek, uint64(off), b)
	m.hidden(b[:n], uint64(off), func(part, old []byte, _ *power.CPU, _ *power.Line) { copy(part, old) })
	return n, err
}

// WriteAt reaches a line that the thread's own transaction has written as one of
// its stores, which a failure undoes. Everywhere else the write is for good.
func (m memoryView) WriteAt(b []byte, off int64) (int, error) {
	if m.inPast {
		return 0, debug.ErrInPast
	}
	tasks := m.tasks()
	if len(tasks) == 0 {
		return 0, debug.ErrNotRunning
	}
	// A write may copy a page and so fail a transaction, and the machine cannot stop while it is stopped.
	caught := m.plan.Catch
	m.plan.Catch, m.wroteMemory = 0, true
	defer func() { m.plan.Catch = caught }()
	n, err := guarded(tasks[0].CPU().Space.Poke, uint64(off), b)
	m.hidden(b[:n], uint64(off), func(part, old []byte, holder *power.CPU, line *power.Line) {
		copy(old, part)
		m.recorder.Rewrote(holder, line)
	})
	return n, err
}
