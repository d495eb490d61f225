package vdso

import (
	"encoding/binary"

	"github.com/powertm/powertm/internal/binary/sigframe"
)

// DWARF's numbers for registers, instructions, operations and pointer encodings.
const (
	dwarfFPR0, dwarfLR, dwarfNIP, dwarfCR0, dwarfVR0 = 32, 65, 67, 68, 77

	cfaAdvance, cfaDefineByExpression, cfaExpression = 0x40, 0x0f, 0x10
	opDeref, opR1Plus                                = 0x06, 0x71
	encodingUnsigned, encodingPCRelative             = 0x03, 0x1b
	encodingHeaderRelative                           = 0x3b
)

// Places in pt_regs.
const stackPointer, ptNIP, ptLink, ptCR = 1, 32, 36, 38

// unwindHeaderSize is that of the .eh_frame_hdr with which unwindTables starts.
const unwindHeaderSize = 20

// unwindTables describes the sigreturn code at offset code, so that exceptions
// and thread cancellation can unwind out of a handler. at is their own offset.
func unwindTables(at, code int) []byte {
	// An unwinder looks a return address up less one.
	start, size := code-4, 4+4*len(sigreturn())
	word := func(b []byte, value int) []byte { return binary.LittleEndian.AppendUint32(b, uint32(value)) }
	record := func(body []byte) []byte {
		body = append(body, make([]byte, -len(body)&3)...)
		return append(word(nil, len(body)), body...)
	}

	const codeAlignment, dataAlignment = 4, 0x78 // -8
	common := record([]byte{0, 0, 0, 0, 1, 'z', 'R', 'S', 0, codeAlignment, dataAlignment, dwarfNIP, 1, encodingPCRelative})
	entryAt := unwindHeaderSize + len(common)
	entry := append(word(word(word(nil, len(common)+4), start-(at+entryAt+8)), size), 0)
	entry = append(entry, savedRegisters(sigframe.PPC64LE.Frame.Gap)...)
	entry = append(append(entry, cfaAdvance|2), savedRegisters(0)...) // once the addi has popped the gap

	header := word([]byte{1, encodingPCRelative, encodingUnsigned, encodingHeaderRelative}, unwindHeaderSize-4)
	header = word(word(word(header, 1), start-at), entryAt)
	return word(append(append(header, common...), record(entry)...), 0)
}

// savedRegisters says where each register is, in a frame that lies above r1.
func savedRegisters(above int) []byte {
	l := sigframe.PPC64LE
	mcontext := l.Frame.Ucontext + l.Ucontext.Mcontext
	general, fp, vectors := mcontext+l.Mcontext.General, mcontext+l.Mcontext.FP, (mcontext+l.Mcontext.Vectors+15)&^15
	address := func(offset int) []byte { // as a signed LEB128 of two bytes
		return []byte{opR1Plus, byte(above+offset) | 0x80, byte((above + offset) >> 7)}
	}

	rules := append(append([]byte{cfaDefineByExpression, 4}, address(general+8*stackPointer)...), opDeref)
	saved := func(register, offset int) {
		rules = append(append(rules, cfaExpression, byte(register), 3), address(offset)...)
	}
	for n := range 32 {
		if n != stackPointer {
			saved(n, general+8*n)
		}
		saved(dwarfFPR0+n, fp+8*n)
		saved(dwarfVR0+n, vectors+16*n)
	}
	for field := 2; field <= 4; field++ { // those that calls preserve
		saved(dwarfCR0+field, general+8*ptCR)
	}
	saved(dwarfLR, general+8*ptLink)
	saved(dwarfNIP, general+8*ptNIP)
	return rules
}
