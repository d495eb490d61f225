package story

import "github.com/powertm/powertm/internal/machine/power"

// A position is where an actor stands in the program's own terms. Unwinding the
// stack at every access would be too slow, so it follows the calls between the
// program and its libraries as they happen.
type position struct {
	at  *place // of its latest instruction
	own *place // the latest of the program's
	top *frame
}

// A frame is a call from the program to a library, or from a library back to the program.
type frame struct {
	outer    *frame
	returnTo uint64
	// These are zero in a call back.
	site     *place
	callee   string
	argument uint64 // the first
}

// The kinds of branch.
func isBranch(word uint32) bool { return word>>26 == 16 || word>>26 == 18 || isIndirect(word) }

func isIndirect(word uint32) bool {
	return word>>26 == 19 && (word>>1&1023 == 16 || word>>1&1023 == 528)
}
func isCall(word uint32) bool       { return isBranch(word) && word&1 != 0 }
func isReturn(word uint32) bool     { return word>>26 == 19 && word&2047 == 16<<1 }
func isSystemCall(word uint32) bool { return word>>26 == 17 }

// isNilCheck reports whether an instruction of Go's is the "lbz r31,0(rN)" by which it tests a pointer.
func isNilCheck(word uint32) bool { return word&^(31<<16) == 34<<26|31<<21 }

// isConditional reports whether an instruction is one of the stores that end an atomic update.
func isConditional(word uint32) bool {
	extended := word >> 1 & 1023
	return word>>26 == 31 && (extended == 150 || extended == 214 || extended == 694 || extended == 726 || extended == 182)
}

// move takes the actor from its latest instruction to the next.
func (a *actor) move(to *place, c *power.CPU) {
	from := a.at
	switch a.at = to; {
	case !to.own && a.top != nil && a.top.site != nil && a.top.returnTo == to.pc: // from a tail call
		if a.top = a.top.outer; a.top != nil && a.top.returnTo == to.pc {
			a.top = a.top.outer
		}
	case from == nil || from.own == to.own:
	case to.own && isCall(a.word):
		a.callBack(c.LR)
	case to.own:
		a.comeBack(to.pc)
	case isReturn(a.word):
		if a.top != nil && a.top.returnTo == to.pc {
			a.top = a.top.outer
		}
	case isBranch(a.word) && to.pc != from.pc+4:
		a.top = &frame{outer: a.top, returnTo: c.LR, site: from, argument: c.GPR[3]}
	}
	if to.own {
		a.own = to
	} else if f := a.call(); f != nil && f.callee == "" {
		f.callee = to.library
	}
}

// maxSearch bounds the look for a frame, since a jump may have left many behind.
const maxSearch = 64

func (p *position) callBack(returnTo uint64) {
	if p.top == nil || p.top.site != nil || p.top.returnTo != returnTo {
		p.top = &frame{outer: p.top, returnTo: returnTo}
	}
}

// comeBack ends the call that returns to pc. After a jump, it ends the latest.
func (p *position) comeBack(pc uint64) {
	for f, n := p.top, 0; f != nil && n < maxSearch; f, n = f.outer, n+1 {
		if f.site != nil && f.returnTo == pc {
			p.top = f.outer
			return
		}
	}
	if p.top != nil && p.top.site != nil {
		p.top = p.top.outer
	}
}

// call returns the call of a library that the actor is in, or nil.
func (p *position) call() *frame {
	if p.top == nil || p.top.site == nil || p.at.own {
		return nil
	}
	return p.top
}

// line returns the program's instruction that the actor is working for, or nil if there is none.
func (p *position) line() *place {
	if p.at != nil && p.at.own {
		return p.at
	} else if f := p.call(); f != nil {
		return f.site
	}
	return nil
}

// callee names the library's function that the program has called, or is "".
func (p *position) callee() string {
	if f := p.call(); f != nil {
		return f.callee
	}
	return p.at.library
}
