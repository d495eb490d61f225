package power

import (
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/tlb"
)

// A Debugger is called from within Run. It stops the machine by not returning,
// so neither a transaction nor the kernel can tell that it did.
type Debugger interface {
	// Starting and Stopping are called at the two ends of each Run, and Arrived
	// between two of its instructions: before each that has a breakpoint, after
	// each of a [CPU.Careful] one, and at some others. The registers are exact.
	// The result says whether the call changed any memory, or ended the Run.
	Starting(c *CPU) (changed bool)
	Arrived(c *CPU) (changed bool)
	Stopping(c *CPU)
	// Accessing is called before an access within one line, unless it has said
	// since [Machine.ForgetPages] that it need not hear of that kind in that page.
	Accessing(c *CPU, addr, size uint64, access memory.Access) (watched bool)
	// Reordered is called after a weakly ordered access that did not act on memory
	// as it stood. A load found other bytes there, or a store left other bytes.
	Reordered(c *CPU, addr uint64, found, left []byte)
}

// An Attention is what a debugger must hear of. All else runs at full speed.
type Attention struct {
	Breakpoints  []uint64 // in order
	Transactions bool     // their Began and Committed events
}

// Debug attaches a debugger, or with nil removes it.
func (m *Machine) Debug(d Debugger) {
	m.debugger = d
	m.ForgetPages()
}

// ForgetPages makes the next access to each page come to the debugger.
func (m *Machine) ForgetPages() { m.views.Each((*tlb.TLB).Flush) }

// Attend says what the debugger must hear of from now on. If that is said in the
// middle of an instruction, its CPU must be made Careful.
func (m *Machine) Attend(a Attention) {
	for _, addr := range a.Breakpoints {
		if !m.blocks.breaks(addr, 1) && m.code.Covers(addr) {
			m.code.Restart()
		}
	}
	m.blocks.breakpoints, m.attentive = a.Breakpoints, a.Transactions
}

// breaks reports whether there is a breakpoint at any of so many instructions.
// No block that has one is translated.
func (bc *blockCache) breaks(addr uint64, insns int) bool {
	i, _ := slices.BinarySearch(bc.breakpoints, addr)
	return i < len(bc.breakpoints) && bc.breakpoints[i]-addr < 4*uint64(insns)
}

// executeDebugged is execute, with the debugger called between instructions.
// It cuts blocks and counts instructions in just the same way, so that a seed
// gives the same run with a debugger as without.
func (c *CPU) executeDebugged() {
	m := c.machine
	for arrived := false; c.Remaining > 0; arrived = true {
		b := m.blocks.lookup(c)
		c.heard = false
		if m.Engine == Translate && !c.Careful && !m.blocks.breaks(c.PC, len(b.insns)) && c.runTranslated(b, arrived) {
			if c.running = nil; !c.heard && c.trap.Kind == NoTrap && !c.mustRollBack() {
				m.debugger.Arrived(c)
			}
			continue
		}
		insns := b.insns
		if b.needs&^c.MSR != 0 {
			insns = c.available(insns)
		}
		insns = insns[:min(len(insns), c.Remaining)]
		c.Remaining -= len(insns)
		c.startBlock(insns, c.PC)
		c.interpretRange(0, 1)
		c.finishDebugged()
	}
}

// finishDebugged goes on from an instruction that has just been executed to the
// end of its block, and tells the debugger of each.
func (c *CPU) finishDebugged() {
	c.heard = true
	for insns := c.running; ; {
		ahead := len(insns) - c.index - 1
		c.running = nil
		c.PC -= 4 * uint64(ahead)
		c.Remaining += ahead
		if ahead == 0 && (c.trap.Kind != NoTrap || c.mustRollBack()) {
			return // the next Run says where the CPU has got to
		}
		if next := c.PC; c.machine.debugger.Arrived(c) || ahead == 0 || c.PC != next || c.mustRollBack() {
			return
		}
		c.running, c.index = insns, c.index+1
		c.PC += 4 * uint64(ahead)
		c.Remaining -= ahead
		insns[c.index].exec(c, &insns[c.index])
	}
}

// watched tells the debugger of an access, and reports whether its page must
// stay out of the translation cache.
func (c *CPU) watched(addr, size uint64, access memory.Access) bool {
	return c.machine.debugger != nil && c.machine.debugger.Accessing(c, addr, size, access)
}

// reordered tells the debugger of a weakly ordered access, if it was out of order.
func (c *CPU) reordered(addr uint64, value, inMemory []byte, access memory.Access) {
	value = value[:len(inMemory)] // the rest is in the next line
	if d := c.machine.debugger; d != nil && string(value) != string(inMemory) {
		if access == memory.Write {
			value = inMemory
		}
		d.Reordered(c, addr, value, inMemory)
	}
}

// Executing returns the address of the instruction that the CPU is in the
// middle of, if an observer has caught it there. PC means nothing then.
func (c *CPU) Executing() (addr uint64, ok bool) { return c.instructionAddr(), c.running != nil }

// Force fails the CPU's transaction, if it has one, as the reason really would.
// A code other than 0 replaces the reason's own. It must not be called from an
// observer.
func (c *CPU) Force(reason htm.Reason, code htm.Cause) {
	if !c.MSR.TS().Active() {
		return
	}
	f := failureFor(reason)
	if code != 0 {
		f.bits = f.bits.WithCause(code)
	}
	c.fail(f)
}

// Reenter puts a CPU that has no transaction into one that has not failed, with a
// copy of another's footprint. Those lines must be in memory already.
func (c *CPU) Reenter(state htm.State, lines []Line) {
	m, tx := c.machine, c.transaction()
	m.Switch(c)
	tx.start(c.Retired(), m.Model.FootprintLines)
	for i := range lines {
		from := &lines[i]
		frame, _ := c.Space.Translate(from.Addr, memory.Read)
		line := tx.add(lineAt(frame, from.Addr), from.Addr)
		line.Load, line.Store, line.Old = from.Load, from.Store, from.Old
	}
	m.live = append(m.live, c)
	c.setState(state)
}
