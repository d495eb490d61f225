package story

import (
	"debug/buildinfo"
	"go/version"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/observe/callsite"
)

// A program is what both viewings of a run know of its address spaces, in the order in which they appear.
type program struct {
	files  *symbols.Process
	spaces []*space
}

type space struct {
	memory  *memory.Space
	task    *kernel.Task // one that has lately run in it
	symbols *symbols.Process

	isGo        bool
	goroutineID uint64 // its offset in runtime.g
	hasLines    bool

	places map[uint64]*place
	recent [1 << 12]*place
	names  callsite.Namer
}

// A place is an instruction.
type place struct {
	pc   uint64
	isGo bool
	own  bool // it is the program's, or was inlined into that
	// source is the program's own line if own, and otherwise the function.
	source symbols.Location
	// library names the library's function that holds the instruction, be it inlined. It is "" in a stub.
	library string
}

func (p *program) space(index int, m *memory.Space, task *kernel.Task) *space {
	if index == len(p.spaces) {
		p.spaces = append(p.spaces, &space{symbols: p.files, places: map[uint64]*place{}})
	}
	s := p.spaces[index]
	s.memory, s.task = m, task
	s.remap()
	image, _ := task.Image()
	for _, module := range s.symbols.Modules() {
		if module.Path == image {
			s.isGo, s.hasLines = module.Go, module.DebugInfo
		}
	}
	if s.isGo {
		s.isGo = s.findGoroutineID(image)
	}
	return s
}

// findGoroutineID needs debug information, which "go test" leaves out, or a known
// version of Go. Without either, the actors are threads.
func (s *space) findGoroutineID(image string) bool {
	if g, ok := s.symbols.TypeNamed("runtime.g"); ok {
		for _, f := range g.Underlying().Fields {
			if f.Name == "goid" {
				s.goroutineID = f.Offset
			}
		}
	} else if info, err := buildinfo.ReadFile(image); err == nil && version.Lang(info.GoVersion) == "go1.26" {
		s.goroutineID = 152
	}
	return s.goroutineID != 0
}

func (s *space) remap() { s.symbols = s.symbols.Remap(symbols.Mappings(s.task.Mappings())) }

func (s *space) place(pc uint64) *place {
	slot := &s.recent[pc/4%uint64(len(s.recent))]
	if *slot == nil || (*slot).pc != pc {
		if s.places[pc] == nil {
			s.places[pc] = s.describe(pc)
		}
		*slot = s.places[pc]
	}
	return *slot
}

// stub matches the code that a linker adds to a program.
var stub = regexp.MustCompile(`plt_call|plt_branch|long_branch|glink|@plt|^_(save|rest)(gpr|fpr|vr)|^_(start|init|fini)$|^__do_global_|register_tm_clones$|^$`)

func (s *space) describe(pc uint64) *place {
	stack := s.symbols.Expand(pc)
	if stack[0].Module == "" {
		s.remap()
		stack = s.symbols.Expand(pc)
	}
	outer := stack[len(stack)-1]
	p := &place{pc: pc, isGo: s.isGo && s.symbols.IsGo(pc), source: outer}
	if callsite.Loader(outer) || outer.Line == 0 && stub.MatchString(outer.Function) {
		return p
	}
	// As in callsite.Own, a lack of lines marks a library if the program has them.
	own := slices.IndexFunc(stack, func(l symbols.Location) bool {
		return !callsite.Library(l) && !strings.HasPrefix(l.Function, "golang.org/x/sys/") && path.Base(l.File) != "_testmain.go" &&
			(l.Line != 0 || !s.hasLines)
	})
	if own < 0 || outer.Module == "" || strings.HasPrefix(outer.Module, "[") {
		p.library = outer.Function
		return p
	}
	if p.own, p.source = true, stack[own]; own > 0 {
		p.library = stack[own-1].Function
	}
	return p
}
