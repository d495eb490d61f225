package history

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// An Audience hears what a [Player] does, and may call its Stop.
type Audience interface {
	// Arrived is called when a turn starts, and wherever [power.Debugger.Arrived] is.
	Arrived(t *Thread, endsTurn bool)
	// Accessing is [power.Debugger.Accessing].
	Accessing(t *Thread, addr, size uint64, access memory.Access) (watched bool)
	// Writing is called before the kernel writes to memory for a thread.
	Writing(t *Thread, addr uint64, b []byte)
	// Observe hears of begins and commits if the [power.Attention] asks, and of every failure.
	Observe(t *Thread, event *power.Event)
	Signaled(t *Thread, signal syscall.Signal)
	Exiting(t *Thread, status syscall.WaitStatus)
	// Appeared is called for a new thread.
	Appeared(t *Thread)
}

// ErrAstray is wrapped by the error of a player that no longer agrees with its
// tape. That is a fault in powertm, and better said than shown as the past.
var ErrAstray = errors.New("the replay differs from the run")

// A Player shows a history at any moment.
type Player struct {
	history *History
	machine *power.Machine
	pool    *memory.Pool
	space   *memory.Space // its pages come from the image as they are needed

	head
	now      Moment
	running  *Thread
	left     uint64 // instructions of the current entry
	endsTurn bool
	loaded   bool // it is at a moment at all

	threads map[slot]*Thread
	image
	next coming

	breakpoints []uint64
	audience    Audience
	executing   bool
	runStart    uint64            // the running CPU's count when it began to execute
	reservation power.Reservation // its, before a trap took it away
	stopped     bool
	undoing     bool // a failure is expected
	err         error
	pace        pace
}

// NewPlayer returns a player that is nowhere until it seeks. Close it afterwards.
func NewPlayer(h *History, engine power.Engine) *Player {
	model := h.model
	if model.TM != power.NoTM {
		model.TM = power.FullTM // the others' failures are on the tape
	}
	p := &Player{history: h, machine: power.NewMachine(model), pool: memory.NewPool(^uint64(0) >> 2), image: newImage(), threads: map[slot]*Thread{}}
	p.tape, p.space = &h.tape, p.pool.NewSpace()
	p.pool.SetObserver(p.machine)
	_ = p.space.Map(memory.Region{End: memory.PageStart(^uint64(0)), Access: memory.Read | memory.Write | memory.Execute, Pager: onDemand{}}) // the first fits
	answer := func() uint64 { return p.next.answer }
	p.machine.Engine, p.machine.Timebase, p.machine.Random, p.machine.Observe = engine, answer, answer, processor{p}.observe
	p.machine.Quiet = true
	p.machine.Debug(processor{p})
	p.machine.Switch(p.machine.NewCPU(p.space))
	return p
}

// Close frees the player's memory.
func (p *Player) Close() { p.pool.Close() }

// Now returns the player's moment. Within an instruction, it is the one before.
func (p *Player) Now() Moment {
	if !p.executing {
		return p.now
	}
	done := p.running.CPU.Retired() - p.runStart
	if _, within := p.running.CPU.Executing(); within {
		done--
	}
	return p.now + Moment(done)
}

// Threads returns the threads, the oldest first.
func (p *Player) Threads() (threads []*Thread) {
	for _, n := range slices.Sorted(maps.Keys(p.threads)) {
		threads = append(threads, p.threads[n])
	}
	return threads
}

// Has reports whether there is a thread with an ID.
func (p *Player) Has(id int) bool {
	for _, t := range p.threads {
		if t.CPU.ID == id {
			return true
		}
	}
	return false
}

// Regions returns what is mapped, in order.
func (p *Player) Regions() []Region { return p.regions }

// Stop, within a call of the audience, ends Play before the next instruction or entry.
func (p *Player) Stop() { p.stopped = true }

// Play goes on until a moment, until the audience stops it, or until ctx ends.
func (p *Player) Play(ctx context.Context, until Moment, audience Audience, attention power.Attention) error {
	p.audience, p.stopped = audience, false
	defer func() { p.audience = nil }()
	p.breakpoints = attention.Breakpoints
	p.machine.Attend(attention)
	p.machine.ForgetPages()
	for p.now < until && !p.stopped && p.err == nil {
		if p.left == 0 {
			p.read()
		} else {
			p.execute(min(p.left, uint64(until-p.now)))
		}
		if p.now >= p.pace.nextLook && ctx.Err() != nil {
			break
		}
		if p.pace.isDue(p.now) {
			p.snapshot()
		}
	}
	return p.err
}

// Seek goes to a moment from the history's Start to its End.
func (p *Player) Seek(to Moment) error {
	const near = 128
	if s := p.history.snapshots[p.history.latest(to)]; !p.loaded || p.err != nil || p.now > to || p.now < s.now {
		p.load(s)
	}
	quiet := power.Attention{Breakpoints: p.breakpoints} // to drop those would mean translating all over again
	// The next seek is likely to be just before this one, so snapshots are left ever closer to it.
	for p.now < to && p.err == nil {
		far := to - p.now
		if _ = p.Play(context.Background(), to-far/near/8*near, nil, quiet); p.now < to { // the error stays in p
			p.snapshot()
		}
	}
	return p.err
}

func (p *Player) astray(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("%w at moment %d: %s; please report this, with the program", ErrAstray, p.Now(), fmt.Sprintf(format, args...))
	}
}

// execute runs at most n instructions of the current turn.
func (p *Player) execute(n uint64) {
	c := p.running.CPU
	if len(p.next.reorderings) > 0 {
		n = 1
	}
	p.running.saved, p.runStart, p.executing = nil, c.Retired(), true
	p.next.show(p)
	trap := c.Run(int(n))
	if trap.Kind == power.Alignment || trap.Kind == power.Illegal || trap.Kind == power.Privileged {
		c.Reservation = p.reservation
		trap = c.Assist() // as the kernel did, or the instruction would not be on the tape
	}
	p.next.hide(p)
	done := c.Retired() - p.runStart
	p.executing, p.now, p.left = false, p.now+Moment(done), p.left-done
	if done > 0 {
		p.next = coming{}
	}
	switch {
	case trap.Kind == power.Fault && p.supply(trap.Addr):
		c.Reservation = p.reservation
	case trap.Kind == power.SystemCall && p.left == 0:
	case trap.Kind != power.NoTrap || done == 0:
		p.astray("the instruction at %#x cannot be executed", c.PC)
	}
}

// processor is the Player as its machine sees it.
type processor struct{ *Player }

func (processor) Starting(*power.CPU) bool                     { return false }
func (p processor) Stopping(c *power.CPU)                      { p.reservation = c.Reservation }
func (processor) Reordered(*power.CPU, uint64, []byte, []byte) {}

func (p processor) Arrived(c *power.CPU) (wroteMemory bool) {
	done := c.Retired() - p.runStart
	if p.audience == nil || done == 0 {
		c.Careful = c.Careful && p.audience != nil
		return false
	}
	if p.history.model.TM == power.SyntheticTM && c.MSR.TS().Active() {
		return false // the real thread never got here
	}
	p.next.hide(p.Player)
	if p.audience.Arrived(p.running, p.endsTurn && done == p.left); p.stopped {
		c.Limit(0)
	}
	return p.stopped
}

func (p processor) Accessing(_ *power.CPU, addr, size uint64, access memory.Access) (watched bool) {
	if access == memory.Write {
		p.soil(memory.PageStart(addr))
	}
	return p.audience != nil && p.audience.Accessing(p.running, addr, size, access)
}

func (p processor) observe(event *power.Event) {
	switch {
	case event.Kind == power.Failed && !p.undoing:
		p.astray("a transaction failed at %#x", event.PC)
	case event.Kind != power.Failed && p.audience != nil:
		p.audience.Observe(p.running, event)
	}
}
