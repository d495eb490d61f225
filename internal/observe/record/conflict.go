package record

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/trace"
)

// A touch is a load or a store within one line.
type touch struct {
	addr  uint64
	size  uint8
	write bool
	at    *place // nil if it is not known
}

func newTouch(a *power.Access, at *place) touch {
	return touch{a.Addr, uint8(a.Size), a.Kind == memory.Write, at}
}

func lineOf(addr uint64) uint64 { return addr &^ (power.LineSize - 1) }

// overlaps compares places within the line, which two processes may have at
// different addresses.
func (t touch) overlaps(u touch) bool {
	a, b := t.addr%power.LineSize, u.addr%power.LineSize
	return a < b+uint64(u.size) && b < a+uint64(t.size)
}

// A byteSet has a bit for each byte of a line.
type byteSet [power.LineSize / 64]uint64

// add reports whether any of the bytes is new.
func (s *byteSet) add(offset, size uint64) bool {
	before := *s
	for end := offset + size; offset < end; offset += 64 - offset%64 {
		s[offset/64] |= (1<<(end-offset) - 1) << (offset % 64)
	}
	return *s != before
}

// maxLines bounds the lines noted of one attempt. Only the loads of a
// rollback-only transaction, which no footprint holds, can come to so many.
const maxLines = 256

// touches holds the accesses by which an attempt first read, and first wrote,
// each byte.
type touches struct {
	list  []touch
	lines []touchedLine
}

type touchedLine struct {
	addr          uint64
	read, written byteSet
}

func (t *touches) clear() { t.list, t.lines = t.list[:0], t.lines[:0] }

// mark reports whether an access belongs in the list.
func (t *touches) mark(a *power.Access) bool {
	i := len(t.lines) - 1
	for i >= 0 && t.lines[i].addr != lineOf(a.Addr) {
		i--
	}
	if i < 0 {
		if i = len(t.lines); i >= maxLines && a.Kind != memory.Write {
			return false
		}
		t.lines = append(t.lines, touchedLine{addr: lineOf(a.Addr)})
	}
	if a.Kind == memory.Write {
		return t.lines[i].written.add(a.Addr%power.LineSize, a.Size)
	}
	return t.lines[i].read.add(a.Addr%power.LineSize, a.Size)
}

// in appends the touches of one line to list.
func (t *touches) in(line uint64, list []touch) []touch {
	for _, touch := range t.list {
		if lineOf(touch.addr) == line {
			list = append(list, touch)
		}
	}
	return list
}

// A conflict is the meeting of two threads in a line. If the winner is in a
// transaction, the verdict waits for the end of that: its first access to the
// line may be harmless, and its next one reach the very bytes that the loser had.
type conflict struct {
	trace.Collision
	own                []touch
	other              touch // the access that won
	ownSpace, itsSpace *space
	winner             *thread // nil once it has been judged
}

func (r *Recorder) newConflict(loser *thread, event *power.Event) *conflict {
	a := event.Winner
	winner := r.thread(a.CPU)
	c := &conflict{own: loser.touches.in(event.Line.Addr, nil), ownSpace: r.space(loser), itsSpace: r.space(winner), winner: winner}
	c.other, c.OtherThread = newTouch(a, c.itsSpace.placeOf(winner, a)), uint32(a.CPU.ID)
	if len(c.own) == 0 { // a rollback-only transaction had used up maxLines
		c.own = []touch{newTouch(&event.Line.Load, nil)}
	}
	if a.Transactional {
		winner.won = append(winner.won, c)
	} else {
		c.decide([]touch{c.other})
	}
	return c
}

// judge gives the verdict on what the winner's transaction has done so far.
func (c *conflict) judge() {
	if c.winner != nil {
		c.decide(c.winner.touches.in(lineOf(c.other.addr), []touch{c.other}))
	}
}

// decide picks the pair of accesses that best explains the conflict: the same
// bytes before others, and stores before loads.
func (c *conflict) decide(others []touch) {
	const sameBytes = 4
	own, other, best := c.own[0], others[0], 0
	for _, b := range others {
		for _, a := range c.own {
			score := count(a.write) + count(b.write)
			if score > 0 && a.overlaps(b) {
				score += sameBytes
			}
			if score > best {
				own, other, best = a, b, score
			}
		}
	}
	if c.Sharing = trace.FalseSharing; best > sameBytes {
		c.Sharing = trace.TrueSharing
	}
	c.Own, c.Other, c.winner = c.ownSpace.describe(own), c.itsSpace.describe(other), nil
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}
