package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
)

// A Trap is the reason why Run returned.
type Trap struct {
	Kind TrapKind
	// PC is the address of the instruction. The CPU's own PC is the same,
	// except after a system call, where it is the next.
	PC   uint64
	Word uint32 // the instruction, unless it could not be fetched

	Addr     uint64        // Fault, Alignment: the address accessed
	Access   memory.Access // Fault
	Err      error         // Fault: one of package memory's
	Facility htm.MSR       // Unavailable: the MSR bit that was clear
}

// A TrapKind is one of the processor's interrupts.
type TrapKind uint8

// The kinds of trap.
const (
	NoTrap        TrapKind = iota // nothing for the kernel to do
	SystemCall                    // sc
	Fault                         // a load, store or fetch that memory refused
	Alignment                     // an access that the hardware cannot make at this address
	Illegal                       // not an instruction of this processor, or one that is left to the kernel
	Privileged                    // an instruction for the kernel alone
	TrapTaken                     // tw or td, with its condition met
	FloatingPoint                 // an enabled floating-point exception; FPSCR says which
	Unavailable                   // FP, VMX, VSX or TM is turned off in the MSR
	BadThing                      // an illegal change of transaction state
)

// unwind is what raise panics with. It never leaves Run.
type unwind struct{}

// raise abandons the current instruction, and ends Run with the trap.
func (c *CPU) raise(trap Trap) {
	c.trap = trap
	panic(unwind{})
}

func (c *CPU) illegal() { c.raise(Trap{Kind: Illegal}) }
