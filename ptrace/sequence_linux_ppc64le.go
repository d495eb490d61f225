package ptrace

import "encoding/binary"

// A word is a POWER instruction.
type word uint32

const (
	opBranchIf       = 16
	opSystemCall     = 17
	opBranch         = 18
	opBranchRegister = 19 // among others
	opExtended       = 31
)

func (w word) primary() word { return w >> 26 }
func (w word) minor() word   { return w >> 1 & 0x3ff }

func (w word) isLoadReserve() bool {
	m := w.minor()
	return w.primary() == opExtended && (m == 20 || m == 52 || m == 84 || m == 116 || m == 276)
}

func (w word) isStoreConditional() bool {
	m := w.minor()
	return w.primary() == opExtended && (m == 150 || m == 182 || m == 214 || m == 694 || m == 726)
}

func (w word) isBranch() bool {
	m := w.minor()
	return w.primary() == opBranch || w.primary() == opBranchIf || w.primary() == opBranchRegister && (m == 16 || m == 528 || m == 560)
}

// onlyTests reports whether a branch depends on a bit of CR, and counts nothing down.
func (w word) onlyTests() bool {
	const ignoresCR, ignoresCTR = 1 << 25, 1 << 23
	return w.primary() != opBranch && w&(ignoresCR|ignoresCTR) == ignoresCTR
}

// skips returns how many instructions ahead a plain conditional branch goes, or else 0.
func (w word) skips() int {
	const absoluteOrCall = 3
	if w.primary() != opBranchIf || w&absoluteOrCall != 0 {
		return 0
	}
	return int(int16(w)) / 4
}

// skipping returns a branch that goes n instructions ahead when w would be taken.
func (w word) skipping(n int) word {
	const condition = 0x03ff0000
	return opBranchIf<<26 | w&condition | word(4*n)
}

// A sequence is the code from a load-and-reserve to its store-conditional.
type sequence struct {
	start uint64
	code  []word
}

// longestSequence is in instructions. Compilers make none of more than a dozen.
const longestSequence = 32

// end returns the address after the store.
func (s sequence) end() uint64 { return s.start + 4*uint64(len(s.code)) }

// sequenceFrom returns the sequence that starts at an address, if one does.
func (p *Process) sequenceFrom(start uint64) (sequence, bool) {
	if first := p.readCode(start, 1); len(first) == 0 || !first[0].isLoadReserve() {
		return sequence{}, false
	}
	code := p.readCode(start, longestSequence)
	for i, w := range code {
		if w.isStoreConditional() {
			return sequence{start, code[:i+1]}, true
		}
		if w.primary() == opSystemCall || w.isBranch() && !w.onlyTests() {
			break
		}
	}
	return sequence{}, false
}

// sequenceAround returns the sequence that holds an address, if one does.
func (p *Process) sequenceAround(addr uint64) (sequence, bool) {
	const smallestPage = 4096
	from := addr - 4*(longestSequence-1)
	code := p.readCode(from, longestSequence)
	if len(code) < longestSequence { // the page before is not mapped
		from = addr &^ (smallestPage - 1)
		code = p.readCode(from, int(addr-from)/4+1)
	}
	for i := len(code) - 1; i >= 0; i-- {
		if code[i].isLoadReserve() {
			s, ok := p.sequenceFrom(from + 4*uint64(i))
			return s, ok && addr < s.end()
		}
	}
	return sequence{}, false
}

// readCode returns as many as it can of n instructions, without the breakpoints.
func (p *Process) readCode(addr uint64, n int) []word {
	b := make([]byte, 4*n)
	size, _ := p.read(b, addr)
	code := make([]word, size/4)
	for i := range code {
		code[i] = word(binary.LittleEndian.Uint32(b[4*i:]))
	}
	return code
}

// fenced returns code to put in the place of s, which traps at every way out.
// The first trap follows the store. Each branch that would leave or go back
// leads to a trap of its own after that, and exits has those branches in order.
func (s sequence) fenced() (code []byte, exits []uint64) {
	for i, w := range s.code {
		if stays := w.skips() > 0 && i+w.skips() < len(s.code); w.isBranch() && !stays {
			exits = append(exits, s.start+4*uint64(i))
			w = w.skipping(len(s.code) + len(exits) - i)
		}
		code = binary.LittleEndian.AppendUint32(code, uint32(w))
	}
	for range 1 + len(exits) {
		code = append(code, trapInstruction...)
	}
	return code, exits
}
