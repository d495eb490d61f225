package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
)

// read is the slow path of a load of at most a line: one that spans two, or that is weakly ordered.
func (c *CPU) read(addr uint64, buf []byte) {
	first, second := c.reach(addr, uint64(len(buf)), memory.Read)
	if c.weak == nil {
		copy(buf[copy(buf, first):], second)
	} else if c.readWeakly(addr, first, buf); second != nil {
		c.readWeakly(addr+uint64(len(first)), second, buf[len(first):])
	}
}

// write is the same for a store.
func (c *CPU) write(addr uint64, buf []byte) {
	first, second := c.reach(addr, uint64(len(buf)), memory.Write)
	if c.weak == nil {
		copy(second, buf[copy(first, buf):])
	} else if c.writeWeakly(addr, first, buf); second != nil {
		c.writeWeakly(addr+uint64(len(first)), second, buf[len(first):])
	}
}

// reach returns the host memory for the part of an access in each line. Nothing
// can fault once it has returned.
func (c *CPU) reach(addr, size uint64, access memory.Access) (first, second []byte) {
	n := LineSize - addr%LineSize
	if size <= n {
		return c.reachCached(addr, size, access), nil
	}
	first = c.reachLine(addr, n, access)
	return first, c.reachLine(addr+n, size-n, access)
}

func (c *CPU) reachLine(addr, size uint64, access memory.Access) []byte {
	frame := c.translate(addr, access)
	c.risky.addr, c.risky.access = addr, access
	racy := c.awaitRace(addr, size, access)
	touched := c.machine.Touch != nil && c.touch(addr, size, access)
	if len(c.machine.live) > 0 {
		c.arbitrate(lineAt(frame, addr), &Access{CPU: c, PC: c.instructionAddr(), Addr: addr, Size: size, Kind: access})
		touched = touched || c.followed && c.MSR.TS() != htm.Transactional // from this very conflict on
	}
	offset := memory.PageOffset(addr)
	switch {
	case access != memory.Write || frame.Code == nil:
	case c.MSR.TS() == htm.Transactional: // all code in the line must be fetched again, to conflict
		frame.Code.Overwriting(offset&^(LineSize-1), LineSize)
	default:
		frame.Code.Overwriting(offset, size)
	}
	touched = c.machine.tracing.reached(addr, access, frame.Data[offset:offset+size]) || touched
	// Translated code could not recover from a host fault, so it must never meet one.
	if !c.watched(addr, size, access) && !frame.MayFault && !touched && !racy {
		writable := access == memory.Write && frame.Code == nil
		c.TLB.Fill(addr, frame, writable)
		if pages := c.machine.views[0].Pages; c.TLB != pages {
			pages.Fill(addr, frame, writable) // where the journal looks
		}
	}
	return frame.Data[offset : offset+size]
}

// translate returns the frame for an access, or raises a trap.
func (c *CPU) translate(addr uint64, access memory.Access) *memory.Frame {
	if c.MSR.TS() == htm.Transactional {
		c.mayFault(addr, access)
	}
	frame, err := c.Space.Translate(addr, access)
	if err != nil {
		c.raise(Trap{Kind: Fault, Addr: addr, Access: access, Err: err})
	}
	c.stopIfFailed() // a copy-on-write fault may have pulled a page from under the transaction
	return frame
}

// aligned returns addr, or traps if it is not a multiple of size.
func (c *CPU) aligned(addr, size uint64) uint64 {
	if addr%size != 0 {
		c.raise(Trap{Kind: Alignment, Addr: addr})
	}
	return addr
}

// base returns the ISA's (RA|0).
func (c *CPU) base(in *insn) uint64 {
	value := c.GPR[in.a&31]
	if in.a == 0 {
		value = 0
	}
	return value
}

// displaced returns the effective address of a D-form access.
func (c *CPU) displaced(in *insn) uint64 { return c.base(in) + in.imm }

// indexed returns the effective address of an X-form access.
func (c *CPU) indexed(in *insn) uint64 { return c.base(in) + c.GPR[in.b&31] }
