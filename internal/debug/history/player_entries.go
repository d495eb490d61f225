package history

import (
	"slices"
	"syscall"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// read takes the next entry from the tape.
func (p *Player) read() {
	o, operand := p.head.next()
	switch o {
	case opExecute:
		p.left, p.endsTurn = flagged(operand)
	case opSupply:
		addr := p.number()
		p.replacePage(addr, newPage(p.bytes()))
	case opWrite:
		p.readWrite(p.threads[slot(operand)])
		p.now++
	default:
		p.now++
		p.readEvent(o, operand)
	}
}

// readEvent applies an entry whose moment has come.
func (p *Player) readEvent(o op, operand uint64) {
	switch t := p.threads[slot(operand)]; o {
	case opTurn:
		p.readTurn(flagged(operand))
	case opState:
		p.readState(slot(operand))
	case opLeave:
		p.dismiss(t)
	case opCapacity:
		p.running.capacity, p.running.saved = int(operand), nil
	case opFailure:
		p.readFailure(flagged(operand))
	case opUndo:
		p.undo(t)
	case opSignal:
		if signal := syscall.Signal(p.number()); p.audience != nil {
			p.audience.Signaled(t, signal)
		}
	case opExit:
		if status := syscall.WaitStatus(p.number()); p.audience != nil {
			p.audience.Exiting(t, status)
		}
	case opAnswer:
		p.next.answer, p.next.answered = p.number(), true
	case opReorder:
		p.next.reorderings = append(p.next.reorderings, reordering{addr: p.number(), found: p.bytes(), left: p.bytes()})
	case opRewrite:
		addr, old, lines := p.number(), p.bytes(), t.CPU.Footprint()
		if i := lineIndex(lines, addr); i >= 0 {
			lines[i].Old, t.saved = [power.LineSize]byte(old), nil
		}
	case opMap:
		r := Region{Start: p.number(), End: p.number(), Offset: p.number(), Name: string(p.bytes())}
		_, r.File = flagged(operand)
		p.replace(r.Start, r.End, r)
	case opUnmap:
		p.replace(p.number(), p.number())
	case opDrop:
		p.replacePage(p.number(), nil)
	}
}

func lineIndex(lines []power.Line, addr uint64) int {
	return slices.IndexFunc(lines, func(l power.Line) bool { return l.Addr == addr })
}

func (p *Player) readTurn(n uint64, reserved bool) {
	t := p.threads[slot(n)]
	p.running, p.next, t.saved = t, coming{}, nil
	c := t.CPU
	p.machine.Switch(c)
	if c.Settle(); !reserved {
		c.Reservation = power.Reservation{}
	}
	if p.number() != fingerprint(c) {
		p.astray("thread %d is at %#x", c.ID, c.PC)
	} else if p.audience != nil {
		p.audience.Arrived(t, false)
	}
}

func (p *Player) readState(n slot) {
	t, known := p.threads[n]
	if !known {
		t = &Thread{CPU: p.machine.NewCPU(p.space), track: track{slot: n, capacity: p.history.model.FootprintLines}}
		p.threads[n] = t
	}
	p.changes(t.taped.words(true))
	t.saved, p.undoing = nil, true
	t.assume(&t.taped)
	if p.undoing = false; !known && p.audience != nil {
		p.audience.Appeared(t)
	}
}

// readFailure records a failure, and leaves the stores in place until opUndo.
func (p *Player) readFailure(n uint64, conflict bool) {
	t := p.threads[slot(n)]
	c := t.CPU
	c.TEXASR, c.TFIAR, t.saved = htm.TEXASR(p.number()), p.number(), nil
	event := power.Event{Kind: power.Failed, CPU: c, PC: p.number()}
	if conflict {
		event.Line = &power.Line{Addr: p.number()}
		if i := lineIndex(c.Footprint(), event.Line.Addr); i >= 0 {
			event.Line = &c.Footprint()[i]
		}
		event.Winner = &power.Access{CPU: &power.CPU{ID: int(p.number())}, PC: p.number(), Addr: p.number(), Size: p.number()}
		kind, transactional := flagged(p.number())
		event.Winner.Kind, event.Winner.Transactional = memory.Access(kind), transactional
	}
	if p.audience != nil {
		p.audience.Observe(t, &event)
	}
}

func (p *Player) undo(t *Thread) {
	c := t.CPU
	texasr, tfiar := c.TEXASR, c.TFIAR
	p.undoing = true
	c.Abort(0)
	c.TEXASR, c.TFIAR, t.saved, p.undoing = texasr, tfiar, nil, false
}

func (p *Player) dismiss(t *Thread) {
	if t != nil { // it may have gone before the tape had heard of it
		p.undo(t)
		delete(p.threads, t.slot)
	}
}

func (p *Player) readWrite(writer *Thread) {
	addr, b := p.number(), p.bytes()
	if writer != nil && p.audience != nil {
		p.audience.Writing(writer, addr, b)
	}
	p.poke(addr, b)
}

// coming is what the tape has said of the next instruction.
type coming struct {
	answer      uint64
	answered    bool
	reorderings []reordering
	shown       bool
}

// A reordering is an access that missed a store, or a store that came too late to stay.
type reordering struct {
	addr        uint64
	found, left []byte
}

// show and hide bracket the instruction, so that it alone sees stale values.
func (c *coming) show(p *Player) {
	for _, r := range c.reorderings {
		p.poke(r.addr, r.found)
	}
	c.shown = true
}

func (c *coming) hide(p *Player) {
	for i := 0; c.shown && i < len(c.reorderings); i++ {
		p.poke(c.reorderings[i].addr, c.reorderings[i].left)
	}
	c.shown = false
}
