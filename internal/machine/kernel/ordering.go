package kernel

import (
	"github.com/powertm/powertm/internal/machine/kernel/chance"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/weak"
)

// A Reordering is an [Incident]: the last that Config.Reorderings allows.
type Reordering struct {
	weak.Surprise
	Snapshot           // of the surprised thread, in the middle of its access
	Other    []Mapping // of the thread whose store it missed, if that is in another process
}

func (Reordering) isIncident() {}

// weaken gives the machine POWER's memory order. The kernel's own part in that
// is a full barrier at each entry and return, which is more than Linux promises.
func (k *Kernel) weaken() {
	s := &k.sched
	s.reorderer = chance.NewReorderer(k.machine, k.config.Seed, k.config.Rough)
	k.machine.Sharing = func(cpu *power.CPU) { s.interleaver.Disturb(cpu, s.Instructions()) }
	if limit := k.config.Reorderings; limit != nil {
		s.reorderer.History.Limit(*limit, k.lastSurprise)
	}
}

func (k *Kernel) lastSurprise(surprise *weak.Surprise) {
	t := k.sched.current
	r := Reordering{Surprise: *surprise, Snapshot: t.snapshot()}
	r.Registers.NIP = surprise.Access.PC
	if other := k.tasks[surprise.Missed.Thread]; other != nil && other.mm != nil && other.mm != t.mm {
		r.Other = other.Mappings()
	}
	k.report(r)
}

// Reorderings counts the accesses so far whose outcome was not sequentially consistent.
func (k *Kernel) Reorderings() uint64 {
	if k.sched.reorderer == nil {
		return 0
	}
	return k.sched.reorderer.History.Surprises
}

// Visible is like [power.CPU.Visible]. A task in the kernel has a barrier to pass first, and gives nil.
func (t *Task) Visible(addr, size uint64) [][]byte {
	if !t.inUser {
		return nil
	}
	return t.cpu.Visible(addr, size)
}
