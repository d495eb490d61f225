package power

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/tlb"
)

// A Tracer hears of every instruction, all of which are then interpreted.
type Tracer interface {
	// Executing is called before an instruction. [CPU.Limit] with 0 makes that the last of the run.
	Executing(c *CPU, pc uint64, word uint32)
}

// An AccessTracer hears of loads and stores too.
type AccessTracer interface {
	Tracer
	// Accessed is called once the instruction has completed. t is valid until it returns.
	Accessed(c *CPU, t *Transfer)
}

// A Transfer is a load or store within one line.
type Transfer struct {
	Addr  uint64
	Kind  memory.Access
	Value []byte // what was loaded or stored
	// Before is what memory held, and After what it holds now. Under weak ordering,
	// a load may give other than Before, and a store leave other than Value.
	Before, After []byte
	// Host is the same for the same memory, whatever maps it.
	Host uintptr

	before, value [LineSize]byte
}

// tracing is a machine's tracer, and the accesses of the instruction in progress.
type tracing struct {
	tracer    Tracer
	accesses  AccessTracer // the same, or nil
	transfers []Transfer
}

// Trace sets the tracer, or with nil removes it. Call it between runs. The run is
// the same as without it if [CPU.Limit] is called only at the end of a block.
func (m *Machine) Trace(t Tracer) {
	accesses, _ := t.(AccessTracer)
	if accesses != nil && m.tracing.accesses == nil {
		m.views.Each((*tlb.TLB).Flush)
	}
	m.tracing.tracer, m.tracing.accesses = t, accesses
}

// MustRollBack reports whether the CPU's next run starts in its failure handler.
func (c *CPU) MustRollBack() bool { return c.mustRollBack() }

func (t *tracing) before(c *CPU, in *insn) {
	if t.tracer != nil {
		t.transfers = t.transfers[:0]
		t.tracer.Executing(c, c.PC-4, in.word)
	}
}

func (t *tracing) after(c *CPU) {
	if len(t.transfers) > 0 {
		t.deliver(c)
	}
}

func (t *tracing) deliver(c *CPU) {
	for i := range t.transfers {
		x := &t.transfers[i]
		x.Before = x.before[:len(x.After)]
		switch {
		case x.Value != nil:
		case x.Kind == memory.Write:
			x.Value = x.After
		default:
			x.Value = x.Before
		}
		t.accesses.Accessed(c, x)
	}
	t.transfers = t.transfers[:0]
}

// reached notes an access to some bytes, and reports whether their line must stay
// out of the translation cache.
func (t *tracing) reached(addr uint64, access memory.Access, bytes []byte) bool {
	if t.accesses == nil {
		return false
	}
	t.transfers = append(t.transfers, Transfer{Addr: addr, Kind: access, After: bytes, Host: hostAddress(bytes)})
	copy(t.transfers[len(t.transfers)-1].before[:], bytes)
	return true
}

// moved notes the value of the weakly ordered access to addr that has just been reached.
func (t *tracing) moved(addr uint64, value []byte) {
	for i := len(t.transfers) - 1; i >= 0; i-- {
		if x := &t.transfers[i]; x.Addr == addr {
			x.Value = x.value[:copy(x.value[:len(x.After)], value)]
			return
		}
	}
}
