package record

import (
	"path"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/trace"
)

// A transaction's site is the innermost of the program's calls that lasts as long
// as the transaction does. A call that returns with it open is a helper's. The run
// shows which those are, and events wait in the queue until it has. Where no attempt
// gets far enough, the machine code has to tell.

// A role is what the run has shown of a call that leads to a tbegin.
type role struct {
	helps    bool // its function returns with the transaction open
	settled  bool // events need not wait to learn more
	proven   bool // by the run
	sawEmpty bool // a transaction that did next to nothing has ended within it
	seems    answer
}

// habits are what is known of the transactions of one site.
type habits struct {
	attempts   int
	firstReads []uint64 // see noteReads
	isGo       bool
	contended  bool // it has won or lost a conflict
	inLibitm   bool
	// libraryRetries says that the retry loop is in a library, and calls none of
	// the program's code.
	libraryRetries bool
}

// A site is where one attempt was asked for.
type site struct {
	*habits
	stack *trace.Stack
	doubt *doubt // nil once stack is final
}

// A doubt is shared by the events of an attempt whose site is not yet settled.
type doubt struct {
	space *space
	calls calls
}

// siteOf returns the site of the attempt that began with the given calls.
func (s *space) siteOf(c calls) site {
	i, settled := s.findSite(c, false)
	if c[i].habits == nil {
		c[i].habits = &habits{isGo: s.symbols.IsGo(c[0].PC), libraryRetries: i > 0 && retries(c[i-1])}
		c[i].habits.inLibitm = i > 0 && c[i-1].rank == callsite.InLibitmABI
	}
	found := site{habits: c[i].habits, stack: s.stackFrom(c[i:])}
	if !settled {
		found.doubt = &doubt{s, slices.Clone(c)}
	}
	return found
}

// resolve returns the stack of the site, or nil if that is still in doubt. If it
// must, it settles for the likeliest.
func (d *doubt) resolve(must bool) *trace.Stack {
	if i, settled := d.space.findSite(d.calls, must); settled {
		return d.space.stackFrom(d.calls[i:])
	}
	return nil
}

func (s *space) stackFrom(c calls) *trace.Stack {
	if !s.wholeStacks {
		return c[0].place.stack
	}
	lines := make([]*trace.Stack, 0, maxFrames)
	for _, call := range c[:min(len(c), maxFrames)] {
		lines = append(lines, call.place.stack)
	}
	return s.stacks.Join(lines)
}

// findSite returns the index of the likeliest site among the calls at a tbegin.
func (s *space) findSite(c calls, settle bool) (i int, settled bool) {
	i, settled = c.own(), true
	for probe := range c {
		if c[probe].Function == callsite.Probe {
			return probe, true // whoever calls it has not asked for a transaction
		}
	}
	for {
		r := &c[i].role
		if !r.settled {
			r.helps = s.seemsToHelp(c, i)
			r.settled = settle || i > 0 && retries(c[i-1])
		}
		if settled = settled && r.settled; !r.helps || i == len(c)-1 {
			return i, settled
		}
		i += 1 + c[i+1:].own()
	}
}

// retries reports whether the library call that a site makes returns, or calls
// the program, only in a transaction or once it has given up on them.
func retries(call *call) bool {
	name := path.Base(call.Function)
	return strings.HasPrefix(name, "_ITM_") || strings.HasPrefix(path.Base(call.Module), "libitm.so") ||
		strings.Contains(call.Function, "powertm/runtime/tm") || strings.HasPrefix(name, "htm.(*")
}

// seemsToHelp guesses the role of a call that the run has not shown.
func (s *space) seemsToHelp(c calls, i int) bool {
	switch {
	case i > 0 && retries(c[i-1]):
		return false
	case s.helpers[s.functionOf(c[i])]: // by another of its calls
		return true
	case c[i].role.sawEmpty, c.beganInLibrary():
		return false
	}
	return c[i].role.seems.get(func() bool {
		first := i
		for first > 0 && c[first-1].Inlined {
			first--
		}
		return first+s.withoutEnds(c[first:].locations()) > i
	})
}

// beganInLibrary reports whether the tbegin. is in a library's machine code.
func (c calls) beganInLibrary() bool {
	return slices.ContainsFunc(c[:c.own()], func(call *call) bool { return !call.Inlined })
}

// A function is a machine function, or all the copies of another within it.
type function struct {
	start uint64
	name  string
}

func (s *space) functionOf(c *call) function {
	if start, _, ok := s.symbols.Extent(c.PC - 1); ok {
		return function{start, c.Function}
	}
	return function{c.PC - c.Offset, c.Function}
}

// An ending says how much an attempt had done when it ended.
type ending uint8

const (
	cutShort   ending = iota // it aborted
	emptyEnd                 // it committed, but had done next to nothing
	workingEnd               // it committed
)

// learn compares the stack at the end of an attempt with that at its start. It
// reports whether the attempt has ended inside a helper.
func (s *space) learn(t *thread, pc uint64, how ending) (insideHelper bool) {
	begun, left := t.begun.frames, 0 // the calls of the frames that are gone
	for now := range s.frames(t, pc) {
		for len(begun) > 0 && begun[0].callerSP < now.callerSP {
			begun, left = begun[1:], left+len(begun[0].calls)
		}
		if len(begun) == 0 {
			break // it has changed stacks
		}
		if begun[0].callerSP == now.callerSP && begun[0].returnsTo == now.returnsTo {
			for _, c := range t.begun.calls[:left] {
				s.prove(c, true)
			}
			return (how != cutShort || now.pc != pc || s.keepsItsPlace(now.code)) && s.learnInlined(begun[0].calls, now.calls, how)
		}
	}
	return false
}

// keepsItsPlace reports whether a compiler cannot have moved an instruction into a
// transaction from outside, as it may when it mixes inlined code with its host's.
func (s *space) keepsItsPlace(c *code) bool {
	return c.fixed.get(func() bool {
		var word [1]uint32
		s.readCode(c.pc, word[:])
		const stackPointer, toc = 1, 2 // through which it spills, and loads constants
		name, base := power.Mnemonic(word[0]), fieldA(word[0])
		return name == "tend." || name == "sc" || base != stackPointer && (strings.HasPrefix(name, "st") || strings.HasPrefix(name, "l") && base != toc)
	})
}

// learnInlined takes the calls within one machine frame, at the start and at the end.
func (s *space) learnInlined(then, now []call, how ending) (insideHelper bool) {
	shared := 0 // by name, since a compiler may merge the ends of two copies
	for shared < min(len(then), len(now)) && then[len(then)-1-shared].Function == now[len(now)-1-shared].Function {
		shared++
	}
	holder := &then[len(then)-max(shared, 1)]
	for i := 0; shared > 0 && i < len(then)-shared; i++ { // with none shared, a tail call has taken the frame over
		if !then[i].role.proven {
			s.prove(&then[i], true)
		}
	}
	if how == emptyEnd {
		holder.role.sawEmpty = true
	} else if how == workingEnd && !holder.role.proven {
		s.prove(holder, false)
	}
	return holder.role.proven && holder.role.helps && holder.rank.Own()
}

func (s *space) prove(c *call, helps bool) {
	if r := &c.role; !r.proven || r.helps != helps {
		if r.proven, r.settled, r.helps = true, true, helps; helps && c.rank.Own() {
			s.helpers[s.functionOf(c)] = true
		}
	}
}

// A sequel is how an attempt relates to the aborted one before it.
type sequel uint8

const (
	unrelated sequel = iota
	repeated         // from the same line
	nearby           // from another line of the same run of a function
)

// compare ignores addresses where there are lines, since a compiler may peel a retry loop.
func (s *space) compare(before, now calls) sequel {
	i, _ := s.findSite(before, false)
	j, _ := s.findSite(now, false)
	a, b := before[i], now[j]
	switch {
	case !slices.EqualFunc(before[i+1:], now[j+1:], sameSource):
		return unrelated
	case sameSource(a, b):
		return repeated
	case s.functionOf(a) != s.functionOf(b):
		return unrelated
	case a.Line == 0:
		return repeated
	}
	return nearby
}

func sameSource(a, b *call) bool {
	return a == b || a.Function == b.Function && a.Line == b.Line && (a.Line != 0 || a.PC == b.PC)
}
