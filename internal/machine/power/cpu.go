package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/translate"
	"github.com/powertm/powertm/internal/machine/power/weak"
)

// A CPU is one hardware thread. Its exported fields may be changed between
// calls of Run, except MSR.TS, which only Reclaim and Recheckpoint change.
type CPU struct {
	translate.Thread // Registers and PC
	MSR              htm.MSR

	TEXASR       htm.TEXASR
	TFHAR, TFIAR uint64

	Space *memory.Space
	// ID is the kernel's name for the thread, for whoever observes events.
	ID int
	// Processor is what the thread reads from SPRG3: the number of its CPU.
	Processor int
	// Careful makes a debugger hear of each instruction, from the one in progress on.
	Careful bool

	machine *Machine
	tx      *transaction // allocated at first use
	weak    *weak.Thread // nil unless the instruction in progress is weakly ordered
	strict  bool         // and its access takes no liberties

	// While a block runs, PC is already the address after it.
	running   []insn // the part of the block being run; nil outside Run
	blockAddr uint64
	index     int // in running

	deadline   uint64 // the count of instructions when Remaining reaches 0
	trap       Trap
	assisting  bool     // the kernel is emulating this instruction
	followed   bool     // see Follow
	overlooked bool     // see Overlook
	heard      bool     // the debugger has been told where translated code ended
	risky      struct { // the latest access that the host may refuse
		addr   uint64
		access memory.Access
	}
}

// userMSR is what every user thread has, before the kernel turns on facilities.
const userMSR = htm.MSRSF | htm.MSRHV | htm.MSREE | htm.MSRPR | htm.MSRME | htm.MSRIR | htm.MSRDR | htm.MSRRI | htm.MSRLE

// NewCPU returns a thread in the state in which Linux starts a program.
func (m *Machine) NewCPU(space *memory.Space) *CPU {
	c := &CPU{machine: m, Space: space, MSR: userMSR}
	c.PPR, c.VSCR = DefaultPPR, DefaultVSCR
	if m.Model.TM != NoTM {
		c.MSR |= htm.MSRTM
	}
	return c
}

// Retired returns the number of instructions executed, including those of
// transactions that failed and the one in progress.
func (c *CPU) Retired() uint64 {
	retired := c.deadline - uint64(c.Remaining)
	if c.running != nil {
		retired -= uint64(len(c.running) - 1 - c.index) // a block is paid for in advance
	}
	return retired
}

// Limit makes the Run in progress return after at most n more instructions.
func (c *CPU) Limit(n int) {
	if n < c.Remaining {
		c.deadline -= uint64(c.Remaining - n)
		c.Remaining = n
	}
}

// Run executes at most budget instructions. It may return early with NoTrap.
//
// A transaction that has failed is rolled back by the next Run that finds it in
// transactional state, so that a debugger can still see where it stood.
func (c *CPU) Run(budget int) Trap {
	c.machine.Switch(c)
	c.Settle()
	c.deadline, c.Remaining = c.Retired()+uint64(budget), budget
	c.trap = Trap{}
	c.machine.prepare()
	c.execute()
	c.Limit(0)
	if d := c.machine.debugger; d != nil {
		d.Stopping(c)
	}
	if c.trap.Kind != NoTrap {
		c.Reservation = translate.Reservation{} // as Linux's return from an interrupt does
	}
	return c.trap
}

func (c *CPU) execute() {
	defer c.settle()
	if d := c.machine.debugger; d != nil && d.Starting(c) {
		c.machine.Drain() // the history no longer leads to what memory holds
	}
	if c.machine.weak != nil || c.machine.tracing.tracer != nil {
		c.executeSingly()
		return
	}
	if c.machine.debugger != nil {
		c.executeDebugged()
		return
	}
	blocks, translating := &c.machine.blocks, c.machine.Engine == Translate
	for arrived := false; c.Remaining > 0; arrived = true {
		c.running = nil
		b := blocks.recent(c)
		if b == nil {
			b = blocks.lookup(c)
		}
		if translating && c.runTranslated(b, arrived) {
			continue
		}
		insns := b.insns
		if b.needs&^c.MSR != 0 {
			insns = c.available(insns)
		}
		insns = insns[:min(len(insns), c.Remaining)]
		c.Remaining -= len(insns)
		c.startBlock(insns, c.PC)
		c.interpretRange(0, len(insns))
	}
}

func (c *CPU) startBlock(insns []insn, addr uint64) {
	c.running, c.blockAddr, c.PC = insns, addr, addr+4*uint64(len(insns))
}

// interpretRange executes some of the running instructions.
func (c *CPU) interpretRange(first, end int) {
	insns := c.running[:end]
	for i := first; i < len(insns); i++ {
		c.index = i
		in := &insns[i]
		in.exec(c, in)
	}
}

// available returns the leading instructions whose facilities are turned on,
// and traps if there are none.
func (c *CPU) available(insns []insn) []insn {
	for i := range insns {
		if missing := insns[i].needs() &^ c.MSR; missing != 0 {
			if i == 0 {
				c.raise(Trap{Kind: Unavailable, Facility: missing, Word: insns[0].word})
			}
			return insns[:i]
		}
	}
	return insns
}

// settle makes PC and the instruction count exact when an instruction has been
// abandoned, be it by raise or by a host fault in a mapped file.
func (c *CPU) settle() {
	cause := recover()
	if cause != nil {
		if c.running != nil {
			c.PC = c.instructionAddr()
			c.trap.Word = c.running[c.index].word
			c.Remaining += len(c.running) - c.index
		}
		c.trap.PC = c.PC
	}
	c.running, c.weak = nil, nil
	switch cause.(type) {
	case nil, unwind:
	case HostFault:
		c.trap.Kind, c.trap.Err = Fault, memory.ErrBeyondFile
		c.trap.Addr, c.trap.Access = c.risky.addr, c.risky.access
	default:
		panic(cause)
	}
}

// A HostFault is what Go panics with, under [runtime/debug.SetPanicOnFault],
// when the guest touches a shared mapping past the end of its file.
type HostFault interface {
	error
	Addr() uintptr
}

// instructionAddr returns the address of the instruction in progress, or else
// of the next.
func (c *CPU) instructionAddr() uint64 {
	if c.running == nil {
		return c.PC
	}
	return c.blockAddr + 4*uint64(c.index)
}

// Assist executes the instruction at PC on the kernel's behalf, without the
// Alignment or Illegal trap by which the hardware asks for it to be emulated.
// One that Linux does not emulate traps as before.
func (c *CPU) Assist() Trap {
	c.assisting = true
	defer func() { c.assisting = false }()
	return c.Run(1)
}
