package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/tlb"
)

// A Debugger is called from within Run. It stops the machine by not returning,
// so neither a transaction nor the kernel can tell that it did.
type Debugger interface {
	// Arrived is called once each time a CPU comes to an instruction, with its
	// registers exact. It reports whether it changed any memory.
	Arrived(c *CPU) (wroteMemory bool)
	// Accessing is called before a load or store within one line. It reports
	// whether it must hear of further accesses to that page.
	Accessing(c *CPU, addr, size uint64, access memory.Access) (watched bool)
}

// Debug attaches a debugger, or with nil removes it. Call it again whenever
// Accessing would give a new answer for some page.
func (m *Machine) Debug(d Debugger) {
	m.debugger = d
	m.views.Each((*tlb.TLB).Flush)
}

// An arrival is where the debugger last saw a CPU. The state tells a rollback
// to the first instruction of a transaction from standing still there.
type arrival struct {
	pc        uint64
	state     htm.State
	postponed bool
}

func (c *CPU) arrive() (wroteMemory bool) {
	c.arrival.postponed = false
	if d := c.machine.debugger; d != nil {
		wroteMemory = d.Arrived(c)
	}
	c.arrival.pc, c.arrival.state = c.PC, c.MSR.TS()
	return wroteMemory
}

// arriveIfMoved tells the debugger where the CPU stands at the start of a run, unless it knows.
func (c *CPU) arriveIfMoved() {
	if c.arrival != (arrival{pc: c.PC, state: c.MSR.TS()}) {
		c.arrive()
	}
}

// Postpone, within Arrived, asks for the call to be made again when the CPU
// next runs. It reports false and does nothing if the CPU is to run on at once.
func (c *CPU) Postpone() bool {
	c.arrival.postponed = c.Remaining <= 0
	return c.arrival.postponed
}

// executeDebugged is execute, with the debugger called between instructions.
// It cuts blocks and counts instructions in just the same way, so that a seed
// gives the same run with a debugger as without.
func (c *CPU) executeDebugged() {
	c.arriveIfMoved()
	for c.Remaining > 0 {
		b := c.machine.blocks.lookup(c)
		insns := b.insns
		if b.needs&^c.MSR != 0 {
			insns = c.available(insns)
		}
		c.interpretDebugged(insns[:min(len(insns), c.Remaining)])
	}
}

func (c *CPU) interpretDebugged(insns []insn) {
	c.blockAddr = c.PC
	for i := range insns {
		ahead := len(insns) - i - 1
		c.running, c.index = insns, i
		c.PC += 4 * uint64(ahead+1)
		c.Remaining -= ahead + 1

		in := &insns[i]
		in.exec(c, in)

		c.running = nil
		c.PC -= 4 * uint64(ahead)
		c.Remaining += ahead
		if ahead == 0 && (c.trap.Kind != NoTrap || c.mustRollBack()) {
			return // the next Run says where the CPU has got to
		}
		if next := c.PC; c.arrive() || c.PC != next || c.mustRollBack() {
			return
		}
	}
}

// watched tells the debugger of an access, and reports whether its page must
// stay out of the translation cache.
func (c *CPU) watched(addr, size uint64, access memory.Access) bool {
	return c.machine.debugger != nil && c.machine.debugger.Accessing(c, addr, size, access)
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
