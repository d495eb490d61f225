package record

import (
	"slices"
	"time"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/trace"
)

// maxCached bounds each cache of an address space. A full one is emptied.
const maxCached = 1 << 18

// names turns addresses into the program's terms, and remembers the answers.
type names struct {
	files       *symbols.Process // only to share the files that have been read
	stacks      callsite.Table
	spaces      map[*memory.Space]*space
	wholeStacks bool // or else a site's has only its first frame
	scratch     walk

	kernel  *kernel.Kernel
	started time.Time // by the host's clock
	// rename hears when generated code that had no name gets one.
	rename func(*trace.Stack)
}

// A space holds the names of one address space.
type space struct {
	*names
	memory  *memory.Space
	changes memory.CodeChanges  // when symbols was made
	symbols *symbols.Process    // see symbolsFor
	used    map[uint64]fileView // the regions of code that have been looked into, by address
	removed uint64              // of the memory's CodeChanges, when used was last checked

	codes       map[uint64]*code  // see codeAt
	helpers     map[function]bool // those that have returned with a transaction open
	generated   generatedCode
	sanitized   answer
	sanitizedAt int                 // see WatchSanitizers
	contents    map[uint64]contents // by function; see contentsOf
	endings     map[uint64][]uint64 // see ends
	variables   callsite.Namer
	heap        heap
}

// A place is where a thread stands.
type place struct {
	stack *trace.Stack
	depth int  // how many calls of libraries were within it, at its latest use
	ways  ways // of an access
}

// space returns the names of the thread's address space.
func (n *names) space(t *thread) *space {
	s := t.space
	if s == nil || s.memory != t.cpu.Space {
		if s = n.spaces[t.cpu.Space]; s == nil {
			s = &space{names: n, memory: t.cpu.Space}
			s.generated = generatedCode{names: symbols.NewPerfMap(t.task.PID(), n.started), unnamed: map[uint64]bool{}}
			s.reset()
			n.spaces[t.cpu.Space] = s
		}
		t.space = s
	}
	if removed := s.memory.CodeChanges().Removed; removed != s.removed {
		if s.removed = removed; s.hasLostFile() {
			s.reset()
		}
	}
	return s
}

func (s *space) reset() {
	s.codes, s.helpers, s.contents, s.endings = map[uint64]*code{}, map[function]bool{}, map[uint64]contents{}, map[uint64][]uint64{}
	s.variables, s.used = callsite.Namer{}, map[uint64]fileView{}
	s.remap()
}

func (s *space) remap() {
	var mappings []symbols.Mapping
	for _, r := range s.memory.Regions() {
		mappings = append(mappings, symbols.Mapping{Start: r.Start, End: r.End, Offset: r.Offset, Path: r.Name})
	}
	s.symbols, s.changes = s.files.Remap(mappings), s.memory.CodeChanges()
}

// A fileView says which file a region shows, and where that would start.
type fileView struct {
	path   string
	origin uint64
}

func viewOf(r memory.Region) fileView { return fileView{r.Name, r.Start - r.Offset} }

// symbolsFor returns the symbols, which know of the file at addr if there is one.
// Mappings are read again only for a file that is used, so the others cost nothing.
func (s *space) symbolsFor(addr uint64) *symbols.Process {
	if r, ok := s.memory.RegionAt(addr); ok && !r.IsAnonymous() && s.used[r.Start] != viewOf(r) {
		if s.changes != s.memory.CodeChanges() {
			s.remap()
		}
		if r.Access&memory.Execute != 0 {
			s.used[r.Start] = viewOf(r)
		}
	}
	return s.symbols
}

func (s *space) hasLostFile() bool {
	for start, view := range s.used {
		if r, _ := s.memory.RegionAt(start); viewOf(r) != view {
			return true
		}
	}
	return false
}

// place returns the program's own line behind the instruction at pc. Each
// instruction of a library has a place of its own there.
func (s *space) place(t *thread, pc uint64) *place {
	own, depth := s.ownCall(t, pc)
	if own.PC == pc {
		own.place.depth = depth
		return &own.place
	}
	p := own.within[pc]
	if p == nil {
		if p = (&place{stack: own.place.stack}); own.within == nil {
			own.within = map[uint64]*place{}
		}
		own.within[pc] = p
	}
	p.depth = depth
	return p
}

func (s *space) ownCall(t *thread, pc uint64) (own *call, depth int) {
	// The first frame that could be the program's is, unless the site has shown that there is better.
	if t.site.habits != nil && !t.site.inLibitm {
		lined := t.site.stack.Top().Line != 0
		for f := range s.frames(t, pc) {
			for i := range f.calls {
				if c := &f.calls[i]; c.rank.Own() && (c.rank != callsite.Unlined || !lined) {
					return c, depth
				}
				depth++
			}
		}
	}
	s.scratch.take(s, t, pc)
	depth = s.scratch.calls.own()
	return s.scratch.calls[depth], depth
}

func (s *space) inLoader(pc uint64) bool { return callsite.Loader(s.codeAt(pc).calls[0].Location) }

// ownCode reports whether the instruction at pc is the program's own, or was
// inlined into that.
func (s *space) ownCode(t *thread, pc uint64) bool {
	c := s.codeAt(pc)
	return c.ownCode.get(func() bool {
		outer := c.calls[len(c.calls)-1]
		// As in callsite.Own, a lack of lines marks a library if the program has them.
		return outer.Module != "" && (outer.Line != 0 || t.site.stack.Top().Line == 0) &&
			slices.ContainsFunc(c.calls, func(c call) bool { return c.rank.Own() })
	})
}
