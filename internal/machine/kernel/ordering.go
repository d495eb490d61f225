package kernel

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/kernel/chance"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/weak"
)

// A Reordering is an [Incident]: the last that Config.Reorderings allows. Its events
// have the numbers of threads, and not their IDs: see [Kernel.ThreadNumber].
type Reordering struct {
	weak.Surprise
	Snapshot           // of the surprised thread, in the middle of its access
	Other    []Mapping // of the thread whose store it missed, if that is in another process
}

func (Reordering) isIncident() {}

// weaken gives the machine POWER's memory order.
func (k *Kernel) weaken() {
	s := &k.sched
	s.reorderer = chance.NewReorderer(k.machine, &s.interleaver, k.config.Seed, k.config.Rough)
	if !k.config.directed() {
		k.machine.Sharing = func(cpu *power.CPU) { s.interleaver.Disturb(cpu, s.Instructions()) }
	}
	if limit := k.config.Reorderings; limit != nil {
		s.reorderer.History.Limit(*limit, k.lastSurprise)
	}
}

// ownBusiness has the calls that the C library and Go make as a thread starts. They concern no other thread.
var ownBusiness = []string{"rseq", "set_robust_list", "rt_sigprocmask", "sigaltstack", "gettid"}

// orderEntry and orderReturn make nearly every visit to the kernel a full barrier,
// which is more than Linux promises. The few exceptions keep a new thread from
// hearing of everything just before it gets to work.
func (t *Task) orderEntry() {
	if t.kernel.sched.reorderer == nil {
		return
	}
	t.unordered = t.trap.Kind == power.Unavailable || t.trap.Kind == power.SystemCall && slices.Contains(ownBusiness, syscallName(t.cpu.GPR[0]))
	if !t.unordered {
		t.barrier()
	}
}

func (t *Task) orderReturn() {
	if t.unordered {
		t.cpu.Acquire() // a return from an interrupt is at least an isync
	} else {
		t.barrier()
	}
}

func (t *Task) barrier() {
	t.unordered = false
	t.cpu.Sync()
}

func (k *Kernel) lastSurprise(surprise *weak.Surprise) {
	t := k.sched.current
	r := Reordering{Surprise: *surprise, Snapshot: t.snapshot()}
	r.Registers.NIP = surprise.Access.PC
	if other := k.tasks[surprise.Missed.Thread]; other != nil && other.mm != nil && other.mm != t.mm {
		r.Other = other.Mappings()
	}
	if r.Earlier != nil {
		r.Earlier = new(*r.Earlier)
		k.renumber(&r.Earlier.Load, &r.Earlier.Store)
	}
	k.renumber(&r.Access, &r.Missed, &r.Sent, &r.Received)
	k.report(r)
}

func (k *Kernel) renumber(events ...*weak.Event) {
	for _, e := range events {
		e.Thread = int(k.ThreadNumber(e.Thread))
	}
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
