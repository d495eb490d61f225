package symbols

import (
	"debug/elf"
	"slices"
)

// Callee names the function that a call to target reaches in ppc64le code. The
// target may be the linker's stub for a function of another file, bound or not.
func (p *Process) Callee(target uint64) (name string) {
	defer survive()
	m, ok := p.moduleAt(target)
	if !ok {
		return ""
	}
	var stub [5 * 4]byte
	readLinked(m.elf, stub[:], target-m.bias)
	if offset, isStub := slotOfStub(stub[:]); isStub {
		const tocBias = 0x8000
		return m.imports()[m.elf.Section(".got").Addr+tocBias+offset]
	}
	f, _ := p.FunctionAt(target)
	return f.Name
}

// slotOfStub returns where a stub finds its function, from the TOC pointer.
func slotOfStub(code []byte) (offset uint64, ok bool) {
	const (
		saveTOC              = 0xf8410018         // std r2,24(r1)
		addHigh              = 0x3d82             // addis r12,r2,N
		loadLow, loadFromTOC = 0xe98c, 0xe982     // ld r12,N(r12) and ld r12,N(r2)
		moveToCTR            = uint32(0x7d8903a6) // mtctr r12
	)
	for bytes := range slices.Chunk(code, 4) {
		switch word := le.Uint32(bytes); {
		case word == saveTOC:
		case word>>16 == addHigh:
			offset += uint64(int16(word)) << 16
		case word>>16 == loadLow, word>>16 == loadFromTOC:
			offset, ok = offset+uint64(int16(word)), true
		default:
			return offset, ok && word == moveToCTR
		}
	}
	return 0, false
}

// readImports returns the function that each slot of the procedure linkage table is for.
func readImports(e *elf.File) map[uint64]string {
	const relocationSize = 24
	imports := map[uint64]string{}
	all, _ := e.DynamicSymbols() // without the null symbol, which is number 0
	for r := range slices.Chunk(section(e, ".rela.plt"), relocationSize) {
		if n := int(elf.R_SYM64(le.Uint64(r[8:]))); n > 0 && n <= len(all) {
			imports[le.Uint64(r)] = demangled(all[n-1].Name)
		}
	}
	return imports
}
