package record

import (
	"encoding/binary"
	"iter"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/trace"
)

// A stack is walked afresh each time, with two loads for each frame. All else is
// remembered by address of code, so the variety of a program's stacks costs nothing.

// maxFrames is how much of a stack is recorded.
const maxFrames = 48

// A code is what is known of one address on a stack.
type code struct {
	pc    uint64
	step  symbols.Step
	calls []call // innermost first; all but the last were inlined
	// caller is the one that it had last time, which saves looking that up.
	caller *code
	// named is the version of the perf map that has named generated code.
	named int

	// Of an instruction that a thread stands at.
	ownCode answer // see space.ownCode
	atomic  atomicKind
	fixed   answer // see space.keepsItsPlace
	counts  answer // see space.countsCoverage
	nearROT answer // of a tbegin.; see Recorder.mayUseROTs
	counted answer // of a tbegin.; see space.inCountedLoop
}

// An answer is a yes or a no that is worked out once.
type answer struct{ known, yes bool }

func (a *answer) get(workOut func() bool) bool {
	if !a.known {
		a.known, a.yes = true, workOut()
	}
	return a.yes
}

// A call is one line of a stack in the terms of the source.
type call struct {
	symbols.Location
	rank      callsite.Rank
	culprit   trace.Culprit
	place     place             // whose stack is this call alone
	within    map[uint64]*place // by the address of a library's instruction
	role      role
	allocates answer  // see heap.caller
	callee    *string // nil until it is needed; see calledBy
	habits    *habits // nil unless it has been a site
}

// A frame is a machine function's part of a stack.
type frame struct {
	*code
	// Together these tell one run of a function from the next.
	callerSP, returnsTo uint64
}

// returnAddress marks the key of an address that a call is to return to.
const returnAddress = 1

// codeAt takes the address of an instruction, with or without returnAddress.
func (s *space) codeAt(key uint64) *code {
	c := s.codes[key]
	if c == nil || c.generated() && s.renamed(c, key) {
		if len(s.codes) >= maxCached {
			clear(s.codes)
		}
		c = s.newCode(key)
		s.codes[key] = c
	}
	return c
}

func (c *code) generated() bool { return c.calls[0].Module == "" }

func (s *space) newCode(key uint64) *code {
	pc, calling := key&^returnAddress, key&returnAddress
	c := &code{pc: pc, step: s.symbolsFor(pc).StepAt(pc-calling, calling != 0)}
	locations := s.symbols.Expand(pc - calling)
	if locations[0].Module == "" {
		locations[0], c.named = s.nameGenerated(pc-calling), s.generated.version
	}
	c.calls = make([]call, len(locations))
	for i, l := range locations {
		l.PC, l.Offset, l.ModuleOffset = pc, l.Offset+calling, l.ModuleOffset+calling
		c.calls[i] = call{Location: l, rank: callsite.RankOf(l), culprit: culpritNamed(l.Function)}
		c.calls[i].place.stack = s.stacks.Stack([]symbols.Location{l})
	}
	return c
}

// frames yields those of a thread that stands at pc, innermost first. They end at
// a signal handler's.
func (s *space) frames(t *thread, pc uint64) iter.Seq[frame] {
	return func(yield func(frame) bool) {
		stack := stackReader{space: s.memory}
		c, sp := s.codeAt(pc&^3), t.cpu.GPR[1]
		for depth := 0; ; depth++ {
			f := stack.climb(t, c, sp)
			if c.step.Kind == symbols.UnknownFrame && f.returnsTo != t.cpu.LR && s.isLeaf(c, t.cpu.LR) {
				f.callerSP, f.returnsTo = sp, t.cpu.LR
			}
			climbs := f.callerSP > sp || f.callerSP == sp && depth == 0
			if !yield(f) || !climbs || f.returnsTo == 0 || f.returnsTo%4 != 0 || depth == maxFrames-1 {
				return
			}
			if c.caller == nil || c.caller.pc != f.returnsTo || c.caller.generated() {
				if c.caller = s.callerAt(f.returnsTo); c.caller == nil {
					return
				}
			}
			c, sp = c.caller, f.callerSP
		}
	}
}

// callerAt returns nil unless addr follows a call. What a signal handler returns to
// does not, and nor does a word that only looked like a return address.
func (s *space) callerAt(addr uint64) *code {
	if s.codes[addr|returnAddress] == nil {
		var before [1]uint32
		if s.readCode(addr-4, before[:]); !isCall(before[0]) && !s.mayReturnWithoutCall(addr) {
			return nil
		}
	}
	return s.codeAt(addr | returnAddress)
}

// mayReturnWithoutCall reports whether addr is in generated code, which often sets
// the link register by itself.
func (s *space) mayReturnWithoutCall(addr uint64) bool {
	r, ok := s.memory.RegionAt(addr)
	return ok && r.Access&memory.Execute != 0 && r.Name == ""
}

// isLeaf reports whether code without tables has been called from lr, rather than
// having come back from a call of its own.
func (s *space) isLeaf(c *code, lr uint64) bool {
	caller := s.callerAt(lr &^ 3)
	if caller == nil {
		return false
	}
	here, there := c.calls[len(c.calls)-1], caller.calls[len(caller.calls)-1]
	if here.Function == "" && there.Function == "" {
		return here.Module != there.Module
	}
	return here.PC-here.Offset != there.PC-there.Offset
}

// A stackReader reads words, and gives 0 for those that cannot be read.
type stackReader struct {
	space *memory.Space
	start uint64
	page  *[memory.PageSize]byte
}

func (r *stackReader) word(addr uint64) uint64 {
	if r.page == nil || r.start != memory.PageStart(addr) {
		r.start, r.page = memory.PageStart(addr), r.space.GlancePage(addr)
	}
	if r.page == nil || addr%8 != 0 {
		return 0
	}
	return binary.LittleEndian.Uint64(r.page[memory.PageOffset(addr):])
}

func (r *stackReader) climb(t *thread, c *code, sp uint64) frame {
	f := frame{code: c, callerSP: sp + c.step.Size}
	switch c.step.Kind {
	case symbols.LastFrame:
		return f
	case symbols.ChainedFrame, symbols.UnknownFrame:
		f.callerSP = r.word(sp)
	}
	switch register := c.step.ReturnRegister; register {
	case symbols.OnStack:
		f.returnsTo = r.word(f.callerSP + uint64(c.step.ReturnAt))
	case symbols.InLinkRegister:
		f.returnsTo = t.cpu.LR
	default:
		f.returnsTo = t.cpu.GPR[register]
	}
	return f
}

// A walk is a stack as it once stood.
type walk struct {
	frames []frame
	calls  calls
}

type calls []*call

// take makes w the stack of a thread that stands at pc.
func (w *walk) take(s *space, t *thread, pc uint64) {
	w.frames, w.calls = w.frames[:0], w.calls[:0]
	for f := range s.frames(t, pc) {
		w.frames = append(w.frames, f)
		for i := range f.calls {
			w.calls = append(w.calls, &f.calls[i])
		}
	}
}

// takeSlowly is like take, but follows Go from a thread's own stack to the goroutine's.
func (w *walk) takeSlowly(s *space, t *thread, pc uint64) {
	stack := s.symbols.Backtrace(new(t.task.PeekRegisters(&t.cpu.Registers, pc)), t.task.Memory(), maxFrames)
	w.frames, w.calls = w.frames[:0], w.calls[:0]
	for _, l := range stack {
		if !l.Inlined {
			c := s.codeAt(l.PC&^3 | uint64(count(len(w.calls) > 0))*returnAddress)
			for i := range c.calls {
				w.calls = append(w.calls, &c.calls[i])
			}
		}
	}
}

// own is [callsite.Own].
func (c calls) own() int {
	return callsite.OwnByRank(len(c), func(i int) callsite.Rank { return c[i].rank })
}

func (c calls) locations() []symbols.Location {
	locations := make([]symbols.Location, len(c))
	for i := range c {
		locations[i] = c[i].Location
	}
	return locations
}
