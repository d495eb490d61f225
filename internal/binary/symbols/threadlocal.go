package symbols

import (
	"debug/elf"
	"errors"
)

var errThreadLocal = errors.New("cannot find this thread's copy of the variable")

// On POWER these pointers lie past the start of what they lead to.
const powerThreadBias, powerBlockBias = 0x7000, 0x8000

// ThreadLocal returns the address of an offset in the thread-local block of the
// module that holds addr, or for 0 of the program.
func (s Scope) ThreadLocal(addr, offset uint64) (_ uint64, err error) {
	err = errThreadLocal
	defer survive()
	m, ok := s.process.moduleAt(addr)
	if addr == 0 {
		m = s.process.loaded()[0]
	} else if !ok {
		return 0, err
	}
	return m.threadLocal(s.evaluator(m), offset)
}

// threadLocal returns the address of an offset in the module's thread-local block.
func (m module) threadLocal(e evaluator, offset uint64) (uint64, error) {
	pointer, known := e.regs.Get(amd64ThreadPointer)
	if m.elf.Machine == elf.EM_PPC64 {
		pointer, known = e.regs.Get(powerThreadPointer)
	}
	if !known || pointer == 0 {
		return 0, errThreadLocal
	}
	if block, ok := m.libraryBlock(e, pointer); ok {
		return block + offset, nil
	}
	isProgram := m.elf.Type == elf.ET_EXEC || m.elf.Section(".interp") != nil
	for _, s := range m.elf.Progs {
		switch align := max(s.Align, 1); {
		case s.Type != elf.PT_TLS || !isProgram:
		case m.elf.Machine == elf.EM_PPC64:
			return pointer - powerThreadBias + offset, nil
		default:
			return pointer - (s.Memsz+align-1)/align*align + offset, nil
		}
	}
	return 0, errThreadLocal
}

// libraryBlock finds where the loader put a library's block, from a slot that it relocated.
func (m module) libraryBlock(e evaluator, pointer uint64) (block uint64, ok bool) {
	const entrySize = 24 // of a relocation, and of a symbol
	fromPointer, moduleNumber, vector := uint32(elf.R_X86_64_TPOFF64), uint32(elf.R_X86_64_DTPMOD64), pointer+8
	if m.elf.Machine == elf.EM_PPC64 {
		fromPointer, moduleNumber, vector = uint32(elf.R_PPC64_TPREL64), uint32(elf.R_PPC64_DTPMOD64), pointer-powerThreadBias-8
	}
	for rest := section(m.elf, ".rela.dyn"); len(rest) >= entrySize; rest = rest[entrySize:] {
		kind, index, slot := le.Uint32(rest[8:]), le.Uint32(rest[12:]), le.Uint64(rest)+m.bias
		if kind != fromPointer && kind != moduleNumber {
			continue
		}
		symbol := section(m.elf, ".dynsym")[index*entrySize:]
		value, ok := readWord(e.memory, slot)
		if !ok || index != 0 && elf.SectionIndex(le.Uint16(symbol[6:])) == elf.SHN_UNDEF {
			continue
		}
		offset := le.Uint64(symbol[8:]) + le.Uint64(rest[16:])
		switch {
		case kind == fromPointer:
			return pointer + value - offset, true
		case value != 0:
			return blockInVector(e, vector, value)
		case index == 0: // the next slot is that of a static variable, or else of the whole block
			if offset = powerBlockBias; len(rest) >= 2*entrySize && le.Uint64(rest[entrySize:])+m.bias == slot+8 {
				offset = le.Uint64(rest[entrySize+16:])
			}
		}
		// For a block that never moves, POWER's loader gives module 0 and a distance from the thread pointer.
		distance, ok := readWord(e.memory, slot+8)
		return pointer + distance - offset, ok && m.elf.Machine == elf.EM_PPC64
	}
	return 0, false
}

// blockInVector looks a module up in glibc's table of a thread's blocks, whose address is at addr.
func blockInVector(e evaluator, addr, number uint64) (block uint64, ok bool) {
	const entrySize, unallocated = 16, ^uint64(0)
	table, _ := readWord(e.memory, addr)
	length, _ := readWord(e.memory, table-entrySize)
	block, ok = readWord(e.memory, table+number*entrySize)
	return block, ok && number <= length && block != 0 && block != unallocated
}
