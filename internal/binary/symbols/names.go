package symbols

import (
	"debug/elf"
	"maps"
	"os"
	"slices"
	"strings"
)

// A Module is an ELF file in the address space.
type Module struct {
	Path       string
	Start, End uint64
	Entry      uint64
	DebugInfo  bool
	Go         bool
}

// FileMappings returns the mappings of an ELF file at the addresses for which
// it was linked, which is all that is known of a program before it runs.
func FileMappings(path string) (mappings []Mapping) {
	e := openELF(path)
	if e == nil {
		return nil
	}
	defer e.Close()
	for _, s := range e.Progs {
		if s.Type == elf.PT_LOAD && s.Filesz > 0 {
			mappings = append(mappings, Mapping{s.Vaddr, s.Vaddr + s.Filesz, s.Off, path})
		}
	}
	return mappings
}

// loaded returns every module by address, which puts the program before its libraries.
func (p *Process) loaded() (all []module) {
	for _, mapping := range p.mappings {
		if m, ok := p.moduleAt(mapping.Start); ok && !slices.Contains(all, m) {
			all = append(all, m)
		}
	}
	return all
}

// Modules returns the ELF files, by address.
func (p *Process) Modules() (modules []Module) {
	for _, m := range p.loaded() {
		modules = append(modules, Module{
			Path: m.path, Start: m.low + m.bias, End: m.high + m.bias, Entry: m.elf.Entry + m.bias,
			DebugInfo: m.hasDebugInfo(), Go: m.goTable() != nil,
		})
	}
	return modules
}

// Address returns where a linked address of the file at path was loaded.
func (p *Process) Address(path string, linked uint64) (addr uint64, ok bool) {
	for _, m := range p.loaded() {
		if m.path == path || sameFile(m.path, path) {
			return linked + m.bias, true
		}
	}
	return 0, false
}

func sameFile(a, b string) bool {
	first, _ := os.Stat(a)
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}

// ReadFiles fills b with what the files hold for addr, as if nothing had run.
func (p *Process) ReadFiles(b []byte, addr uint64) bool {
	m, ok := p.moduleAt(addr)
	if !ok {
		return false
	}
	for _, s := range m.elf.Progs {
		if offset := addr - m.bias - s.Vaddr; s.Type == elf.PT_LOAD && offset < s.Memsz && uint64(len(b)) <= s.Memsz-offset {
			clear(b)
			return offset >= s.Filesz || readLinked(m.elf, b[:min(uint64(len(b)), s.Filesz-offset)], addr-m.bias)
		}
	}
	return false
}

// CodeRanges returns the start and end of each section of instructions.
func (p *Process) CodeRanges() (ranges [][2]uint64) {
	for _, m := range p.loaded() {
		for _, s := range m.elf.Sections {
			if s.Flags&elf.SHF_EXECINSTR != 0 && s.Type == elf.SHT_PROGBITS && m.contains(s.Addr+m.bias+s.Size-1) {
				ranges = append(ranges, [2]uint64{s.Addr + m.bias, s.Addr + m.bias + s.Size})
			}
		}
	}
	return ranges
}

// IsGo reports whether the Go compiler made the code at pc.
func (p *Process) IsGo(pc uint64) (is bool) {
	defer survive()
	if m, ok := p.moduleAt(pc); ok {
		_, is = m.goTable().funcAt(pc - m.bias)
	}
	return is
}

// A Function is a run of machine code with a name.
type Function struct {
	Name       string
	Start, End uint64
	LocalEntry uint64 // where calls from its own module enter, which on POWER is past Start
}

func (m module) function(s symbol) Function {
	start := s.addr + m.bias
	return Function{demangled(s.name), start, start + s.size, start + s.localEntry}
}

// code returns the functions of a file, even of a stripped Go program.
func (f *file) code() symbolTable {
	if t := f.goTable(); t != nil && f.elf.Section(".symtab") == nil && !f.hasDebugInfo() {
		return t.symbols()
	}
	return f.symbols().code
}

// FunctionAt returns the function whose machine code includes pc.
func (p *Process) FunctionAt(pc uint64) (Function, bool) {
	m, ok := p.moduleAt(pc)
	if !ok {
		return Function{}, false
	}
	s, ok := m.code().at(pc - m.bias)
	return m.function(s), ok
}

// Functions returns the functions that a person may mean by name, which need
// not be qualified. There may be several: overloads, instances and clones.
// In C++ a list of parameters, as in "scale(double)", chooses among them.
func (p *Process) Functions(name string) (found []Function) {
	name, parameters := cutParameters(name)
	for _, spelling := range p.spellings(name) {
		for _, m := range p.loaded() {
			for _, s := range m.code() {
				if fn := s.addr + m.bias; mayBeCalled(s.name, spelling) && isCalled(demangled(s.name), spelling) && takes(s.name, parameters) &&
					!slices.ContainsFunc(found, func(f Function) bool { return f.Start == fn }) {
					found = append(found, m.function(s))
				}
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

// cutParameters cuts a list in brackets off the end of a name.
func cutParameters(text string) (name, parameters string) {
	name = strings.TrimRight(strings.TrimSuffix(text, "const"), " ")
	if !strings.HasSuffix(name, ")") || strings.HasSuffix(name, "operator()") {
		return text, ""
	}
	for i, depth := len(name)-1, 0; i > 0; i-- {
		switch name[i] {
		case ')':
			depth++
		case '(':
			depth--
		}
		if depth == 0 {
			return strings.TrimSpace(name[:i]), name[i:]
		}
	}
	return text, ""
}

// People and the demangler put const in different places.
var bareParameters = strings.NewReplacer("const", "", " ", "", "(void)", "()").Replace

// takes reports whether a symbol's parameters are the given ones, if both say.
func takes(symbol, parameters string) bool {
	if parameters == "" || !strings.HasPrefix(symbol, "_Z") {
		return true
	}
	_, own := cutParameters(demangledWith(symbol))
	return spellsOut(plainSpelling(bareParameters(own)), plainSpelling(bareParameters(parameters)))
}

// spellings returns the names to try in turn. In Go, package main goes without saying.
func (p *Process) spellings(name string) []string {
	if all := p.loaded(); len(all) > 0 && all[0].goTable() != nil {
		return []string{"main." + name, name}
	}
	return []string{name}
}

// mayBeCalled saves demangling every symbol.
func mayBeCalled(symbol, name string) bool {
	if strings.HasPrefix(name, "operator") || strings.Contains(name, "::operator") {
		return true
	}
	name = withoutArguments(name)
	return strings.Contains(symbol, name[strings.LastIndexAny(name, ":.~")+1:])
}

var withoutReceiverMarks = strings.NewReplacer("(*", "", ")", "")

// isCalled reports whether a function's full name answers to what a person typed.
func isCalled(full, name string) bool {
	for _, clone := range []string{".constprop.", ".isra.", ".lto_priv.", ".abi0"} {
		full, _, _ = strings.Cut(full, clone)
	}
	for _, form := range []string{full, withoutArguments(full), withoutReceiverMarks.Replace(withoutArguments(full))} {
		if form == name || strings.HasSuffix(form, "::"+name) || strings.HasSuffix(form, "/"+name) {
			return true
		}
	}
	if strings.ContainsAny(name, "<[") && isInstance(full, name) {
		return true
	}
	method, inMain := strings.CutPrefix(name, "main.")
	return inMain && strings.HasPrefix(full, "main.") && strings.HasSuffix(full, "."+method)
}

// withoutArguments drops the arguments of generics and templates.
func withoutArguments(name string) string {
	depth := 0
	return strings.Map(func(r rune) rune {
		switch {
		case r == '[' || r == '<':
			depth++
		case depth > 0 && (r == ']' || r == '>'):
			depth--
		case depth == 0:
			return r
		}
		return -1
	}, name)
}

// Names returns the functions and variables whose names start with prefix, sorted.
func (p *Process) Names(prefix string, onlyFunctions bool) []string {
	names := map[string]bool{}
	for _, m := range p.loaded() {
		all := m.code()
		if !onlyFunctions {
			all = slices.Concat(all, m.symbols().data)
		}
		for _, s := range all {
			if name := demangled(s.name); strings.HasPrefix(name, prefix) && (name[0] >= 'A' || prefix != "") { // not the linker's own
				names[name] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(names))
}
