package history

import (
	"errors"
	"io"
	"os"

	"github.com/powertm/powertm/internal/machine/memory"
)

// onDemand makes an access to a page with no frame trap, and supply then gives it one.
type onDemand struct{}

func (onDemand) Request(uint64, memory.Access, func()) {}

// supply reports whether the page at addr was missing, and is there now.
func (p *Player) supply(addr uint64) bool {
	addr = memory.PageStart(addr)
	saved := p.pages[addr]
	return saved != nil && !p.space.IsResident(addr) && p.space.Supply(addr, saved.bytes) == nil
}

func (p *Player) replacePage(addr uint64, with *page) {
	p.space.Discard(addr, addr+memory.PageSize)
	p.set(addr, with)
}

func (p *Player) poke(addr uint64, b []byte) {
	p.supply(addr)
	p.soil(memory.PageStart(addr))
	if _, err := p.space.Poke(addr, b); err != nil {
		p.astray("there is no memory at %#x", addr)
	}
}

// Peek is [memory.Space.Peek]. A page that the process had yet to touch is read from its file.
func (p *Player) Peek(addr uint64, buf []byte) (done int, err error) {
	for done < len(buf) && err == nil {
		part := buf[done:][:min(uint64(len(buf)-done), memory.PageSize-memory.PageOffset(addr))]
		if err = p.peekPage(addr, part); err == nil {
			done, addr = done+len(part), addr+uint64(len(part))
		}
	}
	return done, err
}

func (p *Player) peekPage(addr uint64, buf []byte) error {
	if p.supply(addr); p.space.IsResident(addr) {
		_, err := p.space.Glance(addr, buf)
		return err
	}
	i := p.firstAbove(addr)
	if i == len(p.regions) || p.regions[i].Start > addr {
		return memory.ErrUnmapped
	}
	r := p.regions[i]
	if clear(buf); !r.File || r.Name == "" {
		return nil
	}
	file, err := os.Open(r.Name)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err = file.ReadAt(buf, int64(r.Offset+addr-r.Start)); errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (p *Player) contents(addr uint64) []byte {
	if frame, err := p.space.Translate(addr, memory.Read); err == nil {
		return frame.Data[:]
	}
	return nil
}

// snapshot keeps the present moment, unless the tape is in the middle of telling of something.
func (p *Player) snapshot() {
	if p.next.answered || len(p.next.reorderings) > 0 || p.history.snapshots[p.history.latest(p.now)].now == p.now {
		return
	}
	p.pace.time(func() {
		s := &snapshot{cursor: cursor{now: p.now, place: p.place, left: p.left, endsTurn: p.endsTurn}}
		if p.running != nil {
			s.running = p.running.slot
		}
		s.regions, s.pages = p.freeze(p.contents)
		for _, t := range p.Threads() {
			s.threads = append(s.threads, t.save(t.CPU, t.Retired(), &p.image))
		}
		p.history.keep(s)
		p.machine.ForgetPages()
	})
}

// load goes to a snapshot. The pages that are the same there keep their frames, and so their translated code.
func (p *Player) load(s *snapshot) {
	for _, t := range p.threads {
		p.dismiss(t)
	}
	for addr, saved := range p.pages {
		if p.dirty[addr] || s.pages[addr] != saved {
			p.replacePage(addr, nil)
		}
	}
	for addr, saved := range s.pages {
		p.pages[addr] = saved
	}
	p.regions, p.own = s.regions, false
	p.now, p.place, p.left, p.endsTurn, p.next, p.err, p.loaded = s.now, s.place, s.left, s.endsTurn, coming{}, nil, true
	p.pace.nextLook = 0
	for _, saved := range s.threads {
		p.threads[saved.slot] = p.revive(saved)
	}
	p.running = p.threads[s.running]
	for _, saved := range s.threads {
		if c := p.threads[saved.slot].CPU; saved.reservation.Size != 0 {
			p.machine.Switch(c)
			c.Reservation = saved.reservation
		}
	}
}

func (p *Player) revive(saved *savedThread) *Thread {
	t := &Thread{CPU: p.machine.NewCPU(p.space), track: track{slot: saved.slot, taped: saved.taped, capacity: saved.capacity}}
	if s := &saved.now; s.msr.TS().Active() && !s.doomed {
		for i := range saved.footprint {
			line := &saved.footprint[i]
			if p.supply(line.Addr); line.Written() {
				p.soil(memory.PageStart(line.Addr))
			}
		}
		t.CPU.Reenter(s.msr.TS(), saved.footprint)
	}
	t.assume(&saved.now)
	t.saved = saved
	return t
}
