package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
)

// touch passes an access to Machine.Touch if that wants it, and reports whether
// it did. The line must then stay out of the translation cache, so that the next
// access to it comes here too.
func (c *CPU) touch(addr, size uint64, access memory.Access) bool {
	transactional := c.MSR.TS() == htm.Transactional
	if !transactional && !c.followed {
		return false
	}
	c.machine.Touch(Access{CPU: c, PC: c.instructionAddr(), Addr: addr, Size: size, Kind: access, Transactional: transactional})
	return true
}

// Follow says whether Machine.Touch is to hear of the CPU's accesses outside
// transactions too. It must be turned on while the CPU is still in one.
func (c *CPU) Follow(on bool) { c.followed = on }

// Injected reports, during a Failed event, whether Machine.Inject was the cause.
func (c *CPU) Injected() bool {
	return c.tx.injected && c.tx.injection.Reason == c.TEXASR.Reason()
}

// CodeGeneration changes whenever an address may have come to hold other code.
func (m *Machine) CodeGeneration() uint64 { return m.blocks.generation }
