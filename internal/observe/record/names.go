package record

import (
	"path"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/trace"
)

// maxCached bounds each cache of an address space. A full one is emptied.
const maxCached = 1 << 16

// names turns addresses into the program's terms, and remembers the answers.
type names struct {
	files      *symbols.Process // only to share the files that have been read
	stacks     callsite.Table
	spaces     map[*memory.Space]*space
	last       *space
	generation uint64 // of the code, when spaces was made
}

// A space holds the names of one address space.
type space struct {
	memory  *memory.Space
	symbols *symbols.Process
	stacks  *callsite.Table

	sites, places stackCache
	own, loader   map[uint64]bool     // by address of code
	contents      map[uint64]contents // by function; see contentsOf
	endings       map[uint64][]uint64 // see ends
	variables     callsite.Namer
	heap          heap
}

// A place is where a thread stands.
type place struct {
	stack *trace.Stack // from the program's own code outwards
	ways  ways         // of an access
	// Of a site.
	firstReads     []uint64 // see noteReads
	isGo           bool
	libraryRetries bool // the retry loop is in a library, and calls none of the program's code
}

func (n *names) space(t *thread, generation uint64) *space {
	if n.spaces == nil || generation != n.generation {
		n.spaces, n.last, n.generation = map[*memory.Space]*space{}, nil, generation
	}
	if n.last != nil && n.last.memory == t.cpu.Space {
		return n.last
	}
	if n.last = n.spaces[t.cpu.Space]; n.last == nil {
		n.last = &space{
			memory: t.cpu.Space, symbols: n.files.Remap(symbols.Mappings(t.task.Mappings())), stacks: &n.stacks,
			own: map[uint64]bool{}, loader: map[uint64]bool{}, contents: map[uint64]contents{}, endings: map[uint64][]uint64{},
		}
		n.spaces[t.cpu.Space] = n.last
	}
	return n.last
}

// remap takes in the libraries that have been loaded since.
func (s *space) remap(t *thread) { s.symbols = s.symbols.Remap(symbols.Mappings(t.task.Mappings())) }

// site returns the call that led to the tbegin. at pc, with its stack.
func (s *space) site(t *thread, pc uint64) *place {
	if known := s.sites.find(t, pc); known != nil {
		return known
	}
	s.remap(t)
	stack, slots := unwind(s.symbols, t, pc)
	p := &place{isGo: s.symbols.IsGo(pc)}
	own := callsite.Own(stack)
	if probe := slices.IndexFunc(stack, func(l symbols.Location) bool { return l.Function == callsite.Probe }); probe >= 0 {
		own = probe // whoever calls it has not asked for a transaction
	} else if own > 0 && (p.isGo || !stack[own-1].Inlined) {
		p.libraryRetries = retries(stack[own-1])
	} else if helpers := s.helpers(stack); helpers > own {
		own = helpers + callsite.Own(stack[helpers:])
	}
	p.stack = s.stacks.Stack(stack[own:])
	s.sites.add(pc, slots, p)
	return p
}

// retries reports whether the library call that a site makes returns, or calls
// the program, only in a transaction or once it has given up on them.
func retries(call symbols.Location) bool {
	name := path.Base(call.Function)
	return strings.HasPrefix(name, "_ITM_") || strings.HasPrefix(path.Base(call.Module), "libitm.so") ||
		strings.Contains(call.Function, "powertm/runtime/tm") || strings.HasPrefix(name, "htm.(*")
}

// place returns the program's own line behind the instruction at pc.
func (s *space) place(t *thread, pc uint64) *place {
	if known := s.places.find(t, pc); known != nil {
		return known
	}
	s.remap(t)
	stack, slots := unwind(s.symbols, t, pc)
	own := callsite.Own(stack)
	// Only the return addresses up to that frame can change the answer.
	calls := 0
	for _, l := range stack[:own] {
		calls += count(!l.Inlined)
	}
	p := &place{stack: s.stacks.Stack(stack[own : own+1])}
	s.places.add(pc, slots[:calls], p)
	return p
}

func (s *space) inLoader(pc uint64) bool {
	in, known := s.loader[pc]
	if !known {
		in = callsite.Loader(s.symbols.Locate(pc))
		s.loader[pc] = in
	}
	return in
}

// ownCode reports whether the instruction at pc is the program's own, or was
// inlined into that.
func (s *space) ownCode(t *thread, pc uint64) bool {
	own, known := s.own[pc]
	if !known {
		s.remap(t)
		stack := s.symbols.Expand(pc)
		outer := stack[len(stack)-1]
		// As in callsite.Own, a lack of lines marks a library if the program has them.
		own = outer.Module != "" && (outer.Line != 0 || t.site.stack.Top().Line == 0) &&
			slices.ContainsFunc(stack, func(l symbols.Location) bool { return !callsite.Library(l) })
		s.own[pc] = own
	}
	return own
}
