package power

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64"
	"github.com/powertm/powertm/internal/machine/power/weak"
	"github.com/powertm/powertm/internal/wire/mark"
)

// A Machine is what the CPUs share: caches, and the live transactions. It is
// the [memory.Observer] of their pool.
type Machine struct {
	Model  Model
	Engine Engine
	Stats  Stats

	// Timebase returns the time, in ticks of TimebaseHz.
	Timebase func() uint64
	// Random returns the bits that darn delivers.
	Random func() uint64
	// Observe, if not nil, hears of everything that happens to transactions.
	// The event is valid until it returns.
	Observe func(*Event)
	// Quiet says that Observe can do without Began and Committed, which lets
	// translated code run whole transactions.
	Quiet bool
	// Inject, if not nil, is asked at each outermost tbegin. whether the
	// transaction is to fail.
	Inject func(rollbackOnly bool) (Injection, bool)
	// Locked, if not nil, is called after each store-conditional that succeeds,
	// which is how a program takes a lock. Set it before anything runs.
	Locked func(*CPU)
	// Touch, if not nil, hears of each access that a transaction or a followed
	// CPU is about to make. Set it before anything runs.
	Touch func(Access)
	// Prober may be nil. Set it before anything runs.
	Prober Prober
	// Marked, if not nil, hears of the runtimes' marks. Set it before anything runs.
	Marked func(c *CPU, pc uint64, m mark.Mark)
	// Sharing, if not nil, is called after each weakly ordered store to memory
	// that another thread has lately used.
	Sharing func(*CPU)
	// Whims, if not nil, decides what real processors do not always do the same way.
	Whims Whims

	current *CPU
	views   tlb.Views // the first is the current CPU's
	blocks  blockCache
	code    *translate.Cache
	replay  floatReplay

	live    []*CPU // those in a transaction that has not failed
	guarded bool   // the current TLB of pages guards the lines of all but the current CPU's
	event   Event
	races   races

	weak      *weak.Memory // nil while memory is sequentially consistent
	weakLines []weak.Line  // scratch

	debugger  Debugger
	attentive bool // it wants every event
	tracing   tracing
}

// NewMachine returns a machine with no CPUs.
func NewMachine(model Model) *Machine {
	m := &Machine{Model: model, Timebase: func() uint64 { return 0 }, Random: rand.Uint64}
	m.blocks.views = &m.views
	m.code = translate.NewCache(func() { m.views.Each((*tlb.TLB).FlushJumps) })
	m.code.Backend = amd64.New(m.code)
	return m
}

// Switch makes c the CPU that runs, and to which the kernel's own accesses
// belong. Run calls it; the kernel must when it acts for c before that.
func (m *Machine) Switch(c *CPU) {
	if m.current == c && m.views[0].Space == c.Space {
		return
	}
	if m.current != nil {
		// Others are about to store, and reservations are not watched. The
		// architecture lets one be lost for any reason.
		m.current.Reservation = translate.Reservation{}
	}
	m.unguard()
	if m.current == nil || m.views[0].Space != c.Space {
		m.views.Choose(c.Space)
	}
	m.current = c
	m.retarget()
}

// retarget forgets which lines were checked, and gives the current CPU the
// translation cache that suits the live transactions.
func (m *Machine) retarget() {
	c := m.current
	if (len(m.live) == 0 || m.guarded && !c.isLive()) && !c.followed && m.races.watcher == nil {
		c.TLB = m.views[0].Pages
	} else {
		c.TLB = m.views[0].CheckedLines()
	}
}

// guard lets the current CPU run at full speed beside the others' transactions.
// Those cannot grow until the next Switch.
func (m *Machine) guard() {
	m.unguard()
	pages := m.views[0].Pages
	for _, holder := range m.live {
		for i := 0; holder != m.current && i < len(holder.tx.lines); i++ {
			line := &holder.tx.lines[i]
			pages.Guard(line.Addr, line.physical.frame, memory.Write|memory.Read*memory.Access(bit(line.Written())))
		}
	}
	m.guarded = true
}

func (m *Machine) unguard() {
	if m.guarded {
		m.views[0].Pages.Unguard()
		m.guarded = false
	}
}

// Copying treats a copy by the kernel as a plain access by the current CPU.
func (m *Machine) Copying(frame *memory.Frame, addr, n uint64, access memory.Access) {
	if m.weak != nil {
		m.weak.Copy(hostAddress(frame.Data[memory.PageOffset(addr):]), n)
	}
	for end := addr + n; addr < end && len(m.live) > 0; {
		size := min(end-addr, LineSize-addr%LineSize)
		m.resolveConflicts(lineAt(frame, addr), &Access{CPU: m.current, PC: m.current.instructionAddr(), Addr: addr, Size: size, Kind: access})
		addr += size
	}
}

// Invalidating drops a translation, and fails the transactions that used it.
func (m *Machine) Invalidating(space *memory.Space, addr uint64, frame *memory.Frame) {
	var own tlb.Views
	if i := m.views.Find(space); i >= 0 {
		own = m.views[i : i+1]
		own[0].Forget(addr)
	}
	if page, ok := frame.Code.(*pageCode); ok {
		page.forget(addr, own)
	}
	m.failUsersOf(space, frame)
	m.Drain() // Linux waits for every processor to drop a translation
}
