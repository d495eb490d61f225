package symbols

import (
	"bytes"
	"cmp"
	"debug/elf"
	"slices"
	"sort"
	"strings"

	"github.com/ianlancetaylor/demangle"
)

type symbol struct {
	name       string
	addr, size uint64
	localEntry uint64 // how far past addr a call from the same module enters, on POWER
}

// A symbolTable is sorted by address. Of several names for an address, the
// one that a programmer is likeliest to know comes last.
type symbolTable []symbol

type symbolTables struct {
	code, data  symbolTable
	threadLocal symbolTable // whose addresses are offsets in the file's block
}

func readSymbols(e, debug *elf.File) (tables symbolTables) {
	all, err := debug.Symbols()
	if err != nil {
		all, _ = e.DynamicSymbols()
	}
	for _, s := range all {
		if s.Name == "" || s.Section == elf.SHN_UNDEF || int(s.Section) >= len(debug.Sections) {
			continue
		}
		name, _, _ := strings.Cut(s.Name, "@@")
		entry := symbol{name: name, addr: s.Value, size: s.Size}
		home := debug.Sections[s.Section]
		switch kind := elf.ST_TYPE(s.Info); {
		case kind == elf.STT_TLS:
			tables.threadLocal = append(tables.threadLocal, entry)
		case kind == elf.STT_OBJECT:
			entry.size = max(entry.size, 1)
			tables.data = append(tables.data, entry)
		case kind == elf.STT_FUNC || kind == elf.STT_GNU_IFUNC || kind == elf.STT_NOTYPE && home.Flags&elf.SHF_EXECINSTR != 0:
			if entry.size == 0 { // a label in assembly reaches to the next symbol
				entry.size = home.Addr + home.Size - entry.addr
			}
			if power := s.Other >> 5; e.Machine == elf.EM_PPC64 && power >= 2 {
				entry.localEntry = 1 << power
			}
			tables.code = append(tables.code, entry)
		}
	}
	tables.code.sort()
	tables.data.sort()
	return tables
}

// HasSymbolsWith reports whether the name of any symbol of an ELF file contains
// text. That is far quicker than reading the symbols.
func HasSymbolsWith(path, text string) bool {
	e := openELF(path)
	if e == nil {
		return false
	}
	defer e.Close()
	return bytes.Contains(section(e, ".dynstr"), []byte(text)) || bytes.Contains(section(e, ".strtab"), []byte(text))
}

// readExports returns the variables that a file offers the dynamic loader, by name.
func readExports(e *elf.File) map[string]uint64 {
	exports := map[string]uint64{}
	all, _ := e.DynamicSymbols()
	for _, s := range all {
		if s.Section != elf.SHN_UNDEF && elf.ST_TYPE(s.Info) == elf.STT_OBJECT {
			exports[demangled(s.Name)] = s.Value
		}
	}
	return exports
}

func (t symbolTable) sort() {
	underscores := func(s symbol) int { return len(s.name) - len(strings.TrimLeft(s.name, "_")) }
	slices.SortFunc(t, func(a, b symbol) int {
		if a.addr != b.addr {
			return cmp.Compare(a.addr, b.addr)
		}
		return cmp.Or(
			cmp.Compare(min(a.size, 2), min(b.size, 2)), // markers such as runtime.bss lose
			cmp.Compare(underscores(b), underscores(a)),
			cmp.Compare(len(b.name), len(a.name)),
			cmp.Compare(b.name, a.name))
	})
}

func (t symbolTable) at(addr uint64) (symbol, bool) {
	i := sort.Search(len(t), func(i int) bool { return t[i].addr > addr })
	if i == 0 || addr-t[i-1].addr >= t[i-1].size {
		return symbol{}, false
	}
	return t[i-1], true
}

// demangled returns a C++ name without its parameters, and any other as it is.
// GCC's transactional clone of a function goes by the function's own name.
func demangled(name string) string { return demangledWith(name, demangle.NoParams) }

func demangledWith(name string, options ...demangle.Option) (plain string) {
	const longest = 1 << 12
	if !strings.HasPrefix(name, "_Z") || len(name) > longest {
		return name
	}
	plain = name
	defer survive()
	if original, ok := strings.CutPrefix(name, "_ZGTt"); ok {
		name = "_Z" + original
	}
	return demangle.Filter(name, append(options, demangle.MaxLength(12))...)
}
