package story

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/wire"
)

const (
	wordSize = 8
	// maxCells bounds the memory that is told apart. The rest counts as private.
	maxCells = 1 << 21
	// lastAccesses is how many of the failing actor's are of interest, even if they are private.
	lastAccesses = 4
)

// A cell is an aligned word of memory. Its masks have a bit for each byte.
type cell struct {
	host  uintptr
	first [wordSize]*actor
	// several have touched it, of whom distant ones not as part of their own frame.
	several, distant, written uint8
	rewritten                 uint8 // written once several had touched it
	notable                   uint8 // a store to it has outlived an abort
	late                      uint8 // private, but the failing actor touched it last
	own                       bool  // the program's own code has touched it
}

// shared returns the bytes that belong in the story.
func (c *cell) shared() uint8 { return c.several&c.distant&c.written | c.notable | c.late }

// An address is one of a process.
type address struct {
	space *space
	addr  uint64
}

// A span is some bytes of a cell.
type span struct {
	cell  *cell
	bytes uint8
}

// sharing is the first viewing of a run.
type sharing struct {
	*watcher
	cells  map[address]*cell
	byHost map[uintptr]*cell // which processes may share

	effects map[*attempt][]span // stores that an abort would not undo
	latest  map[*actor]*[lastAccesses]span
}

func newSharing(w *watcher) *sharing {
	return &sharing{
		watcher: w, cells: map[address]*cell{}, byHost: map[uintptr]*cell{},
		effects: map[*attempt][]span{}, latest: map[*actor]*[lastAccesses]span{},
	}
}

// eachWord calls f for each part of an access that lies in one cell, with its offsets in the access.
func eachWord(x *power.Transfer, f func(start, end int, bytes uint8)) {
	for start := 0; start < len(x.Value); {
		offset := int(x.Addr+uint64(start)) % wordSize
		n := min(len(x.Value)-start, wordSize-offset)
		f(start, start+n, uint8((1<<n-1)<<offset))
		start += n
	}
}

// inFrame reports whether an actor's access is to the frame that it is in, or one nearby.
func inFrame(a *actor, addr uint64) bool {
	const below, above = 512, 4096
	base := a.cpu.GPR[a.word>>16&31]
	return base == a.cpu.GPR[1] || addr-(a.cpu.GPR[1]-below) < below+above && !a.at.own
}

// outlivesAbort reports whether the actor's store is in a transaction, but not of it.
func outlivesAbort(a *actor) bool {
	switch t := a.attempt; {
	case t == nil:
		return false
	case t.method == wire.HTM:
		return a.cpu.MSR.TS() == htm.Suspended
	}
	// The C compiler has its own reasons for the plain stores in a transaction.
	return a.at.own && a.at.isGo && !isRuntime(a.at.library)
}

func (s *sharing) accessed(a *actor, x *power.Transfer) {
	near := inFrame(a, x.Addr)
	if near && a.at.isGo { // a goroutine's stack is its own
		return
	}
	eachWord(x, func(start, _ int, bytes uint8) {
		c := s.cell(address{a.space, (x.Addr + uint64(start)) &^ (wordSize - 1)}, (x.Host+uintptr(start))&^(wordSize-1))
		if c == nil {
			return
		}
		c.touch(a, bytes)
		if x.Kind == memory.Write {
			c.written, c.rewritten = c.written|bytes, c.rewritten|bytes&c.several
		}
		if near {
			return
		}
		c.distant |= bytes
		if x.Kind == memory.Write && outlivesAbort(a) {
			s.effects[a.attempt] = append(s.effects[a.attempt], span{c, bytes})
		}
		if a.at.own {
			c.own = true
			s.remember(a, span{c, bytes})
		}
	})
}

func (c *cell) touch(a *actor, bytes uint8) {
	for i := range c.first {
		switch {
		case bytes>>i&1 == 0 || c.first[i] == a:
		case c.first[i] == nil:
			c.first[i] = a
		default:
			c.several |= 1 << i
		}
	}
}

func (s *sharing) cell(at address, host uintptr) *cell {
	c := s.cells[at]
	if (c == nil || c.host != host) && len(s.cells) < maxCells {
		if c = s.byHost[host]; c == nil {
			c = &cell{host: host}
			s.byHost[host] = c
		}
		s.cells[at] = c
	}
	return c
}

func (s *sharing) remember(a *actor, touched span) {
	if s.latest[a] == nil {
		s.latest[a] = new([lastAccesses]span)
	}
	latest := s.latest[a]
	copy(latest[1:], latest[:])
	latest[0] = touched
}

func (*sharing) began(*actor)  {}
func (*sharing) paused(*actor) {}

func (s *sharing) ended(a *actor, end ending) {
	if end.aborted {
		markNotable(s.effects[a.attempt])
	}
	delete(s.effects, a.attempt)
}

// finish adds what the failing actor touched last, which another may have been about to write.
func (s *sharing) finish() {
	if latest := s.latest[s.culprit()]; latest != nil && !s.run.Stuck {
		for _, touched := range latest {
			if touched.cell != nil && touched.cell.shared()&touched.bytes == 0 {
				touched.cell.late |= touched.bytes
			}
		}
	}
}

func markNotable(spans []span) {
	for _, s := range spans {
		s.cell.notable |= s.bytes
	}
}
