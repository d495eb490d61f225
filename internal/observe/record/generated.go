package record

import (
	"maps"
	"slices"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// generatedCode is what is known of the code that a process has made itself.
type generatedCode struct {
	names      *symbols.PerfMap
	version    int             // of names
	generation uint64          // of the machine's code, when names was last refreshed
	announced  int             // the version in which unnamed was last looked up
	unnamed    map[uint64]bool // the addresses that had no name when they were met
}

// nameGenerated describes an instruction that is in no file.
func (s *space) nameGenerated(pc uint64) symbols.Location {
	g := &s.generated
	if g.names.Locate(pc).Function == "" || g.generation != s.kernel.CodeGeneration() {
		s.refreshGenerated()
	}
	l := g.names.Locate(pc)
	if l.Function == "" && len(g.unnamed) < maxCached {
		g.unnamed[pc] = true
	} else {
		s.announce(pc)
	}
	return l
}

func (s *space) refreshGenerated() {
	g := &s.generated
	if g.generation = s.kernel.CodeGeneration(); g.names.Refresh() {
		g.version++
	}
}

// renamed reports whether generated code has come to have another name, as it does
// when a JIT compiler uses its memory again.
func (s *space) renamed(c *code, key uint64) bool {
	g := &s.generated
	if g.generation != s.kernel.CodeGeneration() {
		s.refreshGenerated()
	}
	if c.named == g.version {
		return false
	}
	c.named = g.version
	return g.names.Locate(c.pc-key&returnAddress).Function != c.calls[0].Function
}

// announce gives the name of an address, if earlier events may have had none for it.
func (s *space) announce(pc uint64) {
	if l := s.generated.names.Locate(pc); l.Function != "" && s.generated.unnamed[pc] {
		delete(s.generated.unnamed, pc)
		l.PC = (pc + 3) &^ 3 // a call goes by its return address
		s.rename(s.stacks.Stack([]symbols.Location{l}))
	}
}

// nameTheUnnamed is called when the map may be about to go. A JVM writes it only as it exits.
func (s *space) nameTheUnnamed() {
	if g := &s.generated; len(g.unnamed) > 0 {
		if s.refreshGenerated(); g.announced != g.version {
			g.announced = g.version
			for _, pc := range slices.Sorted(maps.Keys(g.unnamed)) {
				s.announce(pc)
			}
		}
	}
}

// forget drops the spaces that are done with.
func (n *names) forget(done func(*space) bool) {
	for key, s := range n.spaces {
		if done(s) {
			s.nameTheUnnamed()
			delete(n.spaces, key)
		}
	}
}
