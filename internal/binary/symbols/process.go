// Package symbols turns the addresses of a process into the terms of its
// source, and back: functions, lines, variables and call stacks. It reads
// 64-bit little-endian ELF files for POWER and x86-64, from C, C++ and Go.
//
// Nothing is read until it is needed. A file that is missing, stripped or
// corrupt gives poorer answers, never an error or a panic.
//
// A Process, and those derived from it, must be used by one goroutine at a time.
package symbols

import (
	"cmp"
	"slices"
	"sort"
)

// A Mapping is a range of addresses that shows the file at Path from Offset on.
// Path names the file on this machine; it is empty for anonymous memory.
type Mapping struct {
	Start, End, Offset uint64
	Path               string
}

// A Process is the set of ELF files in one address space.
type Process struct {
	mappings []Mapping           // those of files, by address
	files    map[string]*file    // nil for a path that is no usable ELF file
	modules  map[string][]module // a file may be loaded more than once
}

// A module is a file as it was loaded.
type module struct {
	*file
	bias uint64 // the run-time address less the linked one
}

func (m module) contains(addr uint64) bool { return addr-m.bias-m.low < m.high-m.low }

// NewProcess describes the address space with the given mappings.
func NewProcess(mappings []Mapping) *Process {
	return (&Process{files: map[string]*file{}}).Remap(mappings)
}

// Remap is like NewProcess, but shares the files that p has read.
func (p *Process) Remap(mappings []Mapping) *Process {
	mappings = slices.DeleteFunc(slices.Clone(mappings), func(m Mapping) bool {
		return m.Path == "" || m.Path[0] == '['
	})
	slices.SortFunc(mappings, func(a, b Mapping) int { return cmp.Compare(a.Start, b.Start) })
	return &Process{mappings: mappings, files: p.files, modules: map[string][]module{}}
}

func (p *Process) file(path string) *file {
	f, known := p.files[path]
	if !known {
		f = openFile(path)
		p.files[path] = f
	}
	return f
}

// load works out where the file at path was loaded. Only the lowest mapping of
// a module tells, because two segments can start in one page of the file.
func (p *Process) load(path string) []module {
	modules, known := p.modules[path]
	if known {
		return modules
	}
	if f := p.file(path); f != nil {
		for _, m := range p.mappings {
			if m.Path != path || len(modules) > 0 && modules[len(modules)-1].contains(m.Start) {
				continue
			}
			if linked, ok := f.addressOf(m.Offset); ok {
				modules = append(modules, module{f, m.Start - linked})
			}
		}
	}
	p.modules[path] = modules
	return modules
}

// moduleAt finds the module that holds addr. The nearest file at or below addr
// decides, because bss is anonymous memory that follows its file.
func (p *Process) moduleAt(addr uint64) (module, bool) {
	i := sort.Search(len(p.mappings), func(i int) bool { return p.mappings[i].Start > addr })
	if i > 0 {
		for _, m := range p.load(p.mappings[i-1].Path) {
			if m.contains(addr) {
				return m, true
			}
		}
	}
	return module{}, false
}

// Locate describes the instruction at pc. Within inlined code it names the
// innermost function.
func (p *Process) Locate(pc uint64) Location { return p.Expand(pc)[0] }

// Expand describes the instruction at pc, and then each call that was inlined
// to put it there. It returns at least one location.
func (p *Process) Expand(pc uint64) []Location {
	m, ok := p.moduleAt(pc)
	if !ok {
		return []Location{{PC: pc}}
	}
	linked := pc - m.bias
	stack, entry := m.sourceStack(linked)
	if len(stack) == 0 {
		stack = []Location{{}}
	}
	if s, ok := m.symbols().code.at(linked); ok {
		if outer := &stack[len(stack)-1]; outer.Function == "" {
			outer.Function = demangled(s.name)
		}
		entry = s.addr
	}
	for i := range stack {
		l := &stack[i]
		l.PC, l.Module, l.ModuleOffset, l.Inlined = pc, m.path, linked, i < len(stack)-1
		if l.Function != "" {
			l.Offset = linked - entry
		}
	}
	return stack
}

// Variable names the global or static variable that holds addr.
func (p *Process) Variable(addr uint64) (name string, offset uint64, ok bool) {
	m, ok := p.moduleAt(addr)
	if !ok {
		return "", 0, false
	}
	s, ok := m.symbols().data.at(addr - m.bias)
	if !ok {
		return "", 0, false
	}
	return demangled(s.name), addr - m.bias - s.addr, true
}

// survive, when deferred, ends a panic. The readers of ELF and DWARF that this
// package builds on trust their input, and a corrupt file must only cost answers.
func survive() { _ = recover() }
