package history

import (
	"bytes"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// A state is all that the kernel can change in a thread. It must hold no pointers.
type state struct {
	identity
	registers    power.Registers
	pc, retired  uint64
	msr          htm.MSR
	texasr       htm.TEXASR
	tfhar, tfiar uint64
	processor    int
	doomed       bool
	checkpoint   power.Registers // only in a transaction
}

// An identity is the part of a state that is not the processor's.
type identity struct {
	id      int
	name    [16]byte
	foreign bool // it shares the memory, but is of another process, as after vfork
	entry   arch.Entry
}

func (s *state) capture(c *power.CPU, retired uint64) {
	s.registers, s.retired, s.msr, s.processor, s.doomed = c.Registers, retired, c.MSR, c.Processor, c.Doomed()
	s.texasr, s.tfhar, s.tfiar = c.TEXASR, c.TFHAR, c.TFIAR
	s.pc, _ = c.Executing()
	if checkpoint := c.Checkpoint(); checkpoint != nil {
		s.checkpoint = *checkpoint
	}
}

// A slot is a thread's number on the tape. They count from 1, and are not reused.
type slot uint64

// A track is what the recorder and the player both keep for a thread.
type track struct {
	slot     slot
	taped    state        // as the tape last gave it, which the next entry is relative to
	capacity int          // of its latest transaction
	saved    *savedThread // nil if it has changed since the last snapshot
}

// A savedThread is a thread in a snapshot.
type savedThread struct {
	slot        slot
	taped, now  state
	capacity    int
	reservation power.Reservation
	footprint   []power.Line
}

// save returns the thread as it stands, and tells m of the pages that a failure would change.
func (t *track) save(c *power.CPU, retired uint64, m *image) *savedThread {
	lines := c.Footprint()
	for i := range lines {
		if lines[i].Written() {
			m.soil(memory.PageStart(lines[i].Addr))
		}
	}
	if t.saved == nil {
		t.saved = &savedThread{slot: t.slot, taped: t.taped, capacity: t.capacity, reservation: c.Reservation, footprint: slices.Clone(lines)}
		t.saved.now.identity = t.taped.identity
		t.saved.now.capture(c, retired)
	}
	return t.saved
}

// A Thread is a thread in the past. Nothing in it may be changed.
type Thread struct {
	CPU *power.CPU

	track
	uncounted uint64 // what the real thread had retired, less what CPU has
}

// Name returns the name that the kernel had for the thread.
func (t *Thread) Name() string { return string(bytes.TrimRight(t.taped.name[:], "\x00")) }

// Foreign reports whether the thread shares the process's memory without belonging to it.
func (t *Thread) Foreign() bool { return t.taped.foreign }

// Retired is what [power.CPU.Retired] gave for the real thread.
func (t *Thread) Retired() uint64 { return t.CPU.Retired() + t.uncounted }

// Capacity is what [power.CPU.Capacity] gave.
func (t *Thread) Capacity() int { return t.capacity }

// Context returns what it takes to export the thread's registers.
func (t *Thread) Context() arch.Context { return arch.Context{CPU: t.CPU, Entry: &t.taped.entry} }

// assume gives the thread a state. If that has a live transaction, the thread must be in it.
func (t *Thread) assume(s *state) {
	c := t.CPU
	if c.MSR.TS().Active() && (s.doomed || !s.msr.TS().Active()) {
		c.Reclaim(0)
	}
	if s.doomed {
		c.Recheckpoint(&s.checkpoint, s.msr.TS())
	} else if checkpoint := c.Checkpoint(); checkpoint != nil {
		*checkpoint = s.checkpoint
	}
	c.ID, c.Registers, c.PC, c.MSR, c.Processor = s.id, s.registers, s.pc, s.msr, s.processor
	c.TEXASR, c.TFHAR, c.TFIAR = s.texasr, s.tfhar, s.tfiar
	t.uncounted = s.retired - c.Retired()
}
