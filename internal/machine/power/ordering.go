package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/weak"
)

// Weaken makes memory as weakly ordered as POWER's, starting with no history, or
// with nil makes it sequentially consistent again. Call it between runs. Weakly
// ordered code is always interpreted.
func (m *Machine) Weaken(history *weak.Memory) {
	m.weak = history
	m.Drain()
}

// Weak reports whether memory is weakly ordered just now.
func (m *Machine) Weak() bool { return m.weak != nil }

// Drain lets every store so far reach every thread.
func (m *Machine) Drain() {
	if m.weak != nil {
		m.weak.Reset()
	}
}

// Sync is a full barrier that the kernel executes on the CPU.
func (c *CPU) Sync() {
	if c.machine.weak != nil {
		c.ordering().Sync()
		c.machine.weak.Trim()
	}
}

// Acquire keeps the CPU's later accesses after its earlier loads.
func (c *CPU) Acquire() {
	if c.machine.weak != nil {
		c.ordering().Acquire()
	}
}

func (c *CPU) ordering() *weak.Thread { return c.machine.weak.Thread(c.Processor, c.ID) }

// isolated reports whether the CPU is running a transaction that tracks its
// loads. Such a one sees only the newest values, or fails.
func (c *CPU) isolated() bool { return c.MSR.TS() == htm.Transactional && !c.rollbackOnly() }

func (c *CPU) rollbackOnly() bool { return c.TEXASR&htm.TEXASRRollbackOnly != 0 }

// executeSingly is execute for the weak memory model and for a tracer, with a debugger
// or without. It pays for each instruction by itself, so a turn can end after any store.
func (c *CPU) executeSingly() {
	m := c.machine
	var thread *weak.Thread
	if m.weak != nil {
		thread = c.ordering()
	}
	for c.Remaining > 0 {
		if thread != nil {
			m.weak.Trim()
		}
		b := m.blocks.lookup(c)
		insns := b.insns
		if b.needs&^c.MSR != 0 {
			insns = c.available(insns)
		}
		if c.weak = thread; c.isolated() { // which changes only at the end of a block
			c.weak = nil
		}
		c.interpretSingly(insns, b.dataFlow())
	}
}

func (c *CPU) interpretSingly(insns []insn, flows []flow) {
	thread, debugged := c.weak, c.machine.debugger != nil
	c.running, c.blockAddr = insns, c.PC
	for i := 0; i < len(insns) && c.Remaining > 0; i++ {
		in, f := &insns[i], &flows[i]
		c.running, c.index = c.running[:i+1], i
		c.PC += 4
		c.Remaining--
		c.machine.tracing.before(c, in)
		if thread == nil {
			in.exec(c, in)
		} else {
			c.strict = f.strict
			thread.Begin(&f.Flow)
			in.exec(c, in)
			if thread.End(&f.Flow); f.barrier != nil {
				f.barrier(thread)
			}
		}
		c.machine.tracing.after(c)
		if debugged && c.trap.Kind == NoTrap && !c.mustRollBack() {
			c.running = nil
			next := c.PC
			wrote := c.machine.debugger.Arrived(c)
			if wrote {
				c.machine.Drain() // the history no longer leads to what memory holds
			}
			if wrote || c.PC != next || c.mustRollBack() {
				return
			}
			c.running = insns
		}
	}
	c.running = nil
}

func (c *CPU) weakAccess(addr uint64, bytes []byte) weak.Access {
	return weak.Access{Host: hostAddress(bytes), Memory: bytes, Addr: addr, Site: weak.Site{PC: c.instructionAddr(), LR: c.LR}, Strict: c.strict}
}

// readWeakly loads from some bytes of one line.
func (c *CPU) readWeakly(addr uint64, from, into []byte) {
	access := c.weakAccess(addr, from)
	if c.MSR.TS().Active() && c.speculative(addr) {
		access.Strict = true
		c.weak.Forward()
	}
	c.weak.Load(&access, into)
	c.machine.tracing.moved(addr, into)
	c.reordered(addr, into, from, memory.Read)
}

// speculative reports whether the CPU's transaction has written the line at addr.
func (c *CPU) speculative(addr uint64) bool {
	line := c.tx.find(lineAt(c.translate(addr, memory.Read), addr))
	return line != nil && line.Written()
}

// writeWeakly stores to some bytes of one line.
func (c *CPU) writeWeakly(addr uint64, to, value []byte) {
	c.machine.tracing.moved(addr, value)
	if c.MSR.TS() == htm.Transactional {
		copy(to, value)
		c.weak.Depend()
	} else if access := c.weakAccess(addr, to); c.weak.Store(&access, value) && c.machine.Sharing != nil {
		c.machine.Sharing(c)
	}
	c.reordered(addr, value, to, memory.Write)
}

// weakFootprint describes the transaction's lines until it is next called.
func (c *CPU) weakFootprint() []weak.Line {
	lines := c.machine.weakLines[:0]
	for i := range c.tx.lines {
		line := &c.tx.lines[i]
		bytes := line.physical.bytes()[:]
		described := weak.Line{Access: weak.Access{Host: hostAddress(bytes), Memory: bytes, Addr: line.Addr}}
		if described.PC = line.Load.PC; line.Written() {
			described.PC, described.Old = line.Store.PC, line.Old[:]
		}
		lines = append(lines, described)
	}
	c.machine.weakLines = lines
	return lines
}

func (c *CPU) orderCommit() {
	switch {
	case c.machine.weak == nil:
	case c.rollbackOnly():
		c.ordering().CommitRollbackOnly(c.weakFootprint(), c.tx.fences)
	default:
		c.ordering().Commit(c.weakFootprint())
	}
}

// orderSuspension has a barrier that POWER lacks, because nothing says what the
// registers of an isolated transaction depend on.
func (c *CPU) orderSuspension() {
	if c.machine.weak != nil && c.isolated() {
		c.ordering().Glimpse(c.weakFootprint())
		c.Sync()
	}
}

// orderFailure has no barrier. But the handler may learn what the transaction
// read, and a rollback-only one has lost what its checkpoint depends on.
func (c *CPU) orderFailure() {
	if c.machine.weak == nil {
		return
	}
	if thread := c.machine.weak.Holder(c.Processor, c.ID); thread != nil {
		if thread.Glimpse(c.weakFootprint()); c.rollbackOnly() {
			thread.Acquire()
		}
	}
}

// Visible returns each value that the CPU's next load of size bytes could give,
// the newest first, or nil if memory is sequentially consistent just now.
func (c *CPU) Visible(addr, size uint64) [][]byte {
	offset := memory.PageOffset(addr)
	if c.machine.weak == nil || c.isolated() || offset+size > memory.PageSize || !c.Space.IsResident(addr) {
		return nil
	}
	frame, err := c.Space.Translate(addr, memory.Read)
	if err != nil {
		return nil
	}
	return c.machine.weak.Visible(c.Processor, c.ID, c.weakAccess(addr, frame.Data[offset:offset+size]))
}
