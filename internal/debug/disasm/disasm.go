// Package disasm decodes machine code for a debugger: its text, and what it
// does to the flow of control and to transactions.
package disasm

import (
	"cmp"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"regexp"
	"strings"

	"golang.org/x/arch/ppc64/ppc64asm"
	"golang.org/x/arch/x86/x86asm"
)

// An Instruction is one decoded instruction.
type Instruction struct {
	Addr   uint64
	Bytes  []byte
	Text   string // in the syntax of GNU's tools
	Target uint64 // of a direct branch or call, which ends Text
	Call   bool
}

// Next returns the address that follows the instruction.
func (in Instruction) Next() uint64 { return in.Addr + uint64(len(in.Bytes)) }

// Decode decodes the instruction at addr, unless memory cannot be read there.
func Decode(machine elf.Machine, memory io.ReaderAt, addr uint64) (Instruction, bool) {
	if machine == elf.EM_PPC64 {
		word, ok := ReadWord(memory, addr)
		return word.decode(addr), ok
	}
	code := make([]byte, 15)
	n, _ := memory.ReadAt(code, int64(addr))
	if n == 0 {
		return Instruction{}, false
	}
	return decodeAMD64(code[:n], addr), true
}

// All yields the instructions of code, which is at addr.
func All(machine elf.Machine, code []byte, addr uint64) iter.Seq[Instruction] {
	return func(yield func(Instruction) bool) {
		for len(code) >= 4 || len(code) > 0 && machine != elf.EM_PPC64 {
			var in Instruction
			if machine == elf.EM_PPC64 {
				in = Word(binary.LittleEndian.Uint32(code)).decode(addr)
			} else {
				in = decodeAMD64(code, addr)
			}
			if code, addr = code[len(in.Bytes):], in.Next(); !yield(in) {
				return
			}
		}
	}
}

func columns(text string, width int) string {
	name, operands, _ := strings.Cut(text, " ")
	return strings.TrimSpace(fmt.Sprintf("%-*s %s", width, name, operands))
}

func decodeAMD64(code []byte, addr uint64) Instruction {
	if strings.HasPrefix(string(code), "\xf3\x0f\x1e\xfa") {
		return Instruction{Addr: addr, Bytes: code[:4], Text: "endbr64"}
	}
	decoded, err := x86asm.Decode(code, 64)
	if err != nil || decoded.Len == 0 {
		return Instruction{Addr: addr, Bytes: code[:1], Text: "(bad)"}
	}
	in := Instruction{Addr: addr, Bytes: code[:decoded.Len], Call: decoded.Op == x86asm.CALL}
	in.Text = columns(x86asm.GNUSyntax(decoded, addr, nil), 6)
	if offset, ok := decoded.Args[0].(x86asm.Rel); ok {
		in.Target = in.Next() + uint64(offset)
	}
	return in
}

// A Word is a POWER instruction.
type Word uint32

// ReadWord reads the POWER instruction at addr.
func ReadWord(memory io.ReaderAt, addr uint64) (Word, bool) {
	var b [4]byte
	n, _ := memory.ReadAt(b[:], int64(addr))
	return Word(binary.LittleEndian.Uint32(b[:])), n == len(b)
}

// Primary opcodes.
const (
	opBranchIf    = 16
	opBranch      = 18
	opBranchToReg = 19
	opExtended    = 31
)

func (w Word) primary() Word { return w >> 26 }
func (w Word) minor() Word   { return w >> 1 & 0x3ff }

// field returns one of the three five-bit operands.
func (w Word) field(n int) Word { return w >> (21 - 5*n) & 31 }

// IsBegin reports whether w is tbegin.
func (w Word) IsBegin() bool { return w&^(1<<21) == 0x7c00051d }

// IsEnd reports whether w is tend.
func (w Word) IsEnd() bool { return w&^(1<<25) == 0x7c00055d }

// IsBranch reports whether w may change the flow of control.
func (w Word) IsBranch() bool {
	m := w.minor()
	return w.primary() == opBranch || w.primary() == opBranchIf || w.primary() == opBranchToReg && (m == 16 || m == 528 || m == 560)
}

// Target returns where a direct branch at addr goes, and otherwise 0.
func (w Word) Target(addr uint64) uint64 {
	const absolute = 2
	if w&absolute != 0 {
		addr = 0
	}
	switch w.primary() {
	case opBranch:
		return addr + uint64(int32(w&^3)<<6>>6)
	case opBranchIf:
		return addr + uint64(int16(w&^3))
	}
	return 0
}

func (w Word) decode(addr uint64) Instruction {
	in := Instruction{Addr: addr, Bytes: binary.LittleEndian.AppendUint32(nil, uint32(w)), Target: w.Target(addr)}
	in.Call = w.IsBranch() && w&1 != 0 && in.Target != in.Next() // a call of the next address only reads the PC
	text := cmp.Or(w.transactional(), w.stream())
	if text == "" {
		if decoded, err := ppc64asm.Decode(in.Bytes, binary.LittleEndian); err == nil && decoded.Op != 0 {
			text = w.mend(ppc64asm.GNUSyntax(decoded, addr))
		} else {
			text = fmt.Sprintf(".long %#x", uint32(w))
		}
	}
	in.Text = columns(text, 7)
	return in
}

// zeroBase matches the instructions in which RA = 0 means zero, and for which
// package ppc64asm still names r0.
var zeroBase = regexp.MustCompile(`^((?:(?:l|st)(?:x\w+|[wd]at)|mtvsrdd) \w+),r0,`)

// mend corrects what package ppc64asm makes of some of POWER9's instructions.
func (w Word) mend(text string) string {
	switch name, operands, _ := strings.Cut(text, " "); {
	case (name == "cmprb" || name == "cmpeqb") && w.field(0)>>2 == 0:
		return name + " cr0," + operands
	case text == "wait 0,0":
		return name
	}
	return zeroBase.ReplaceAllString(text, "$1,0,")
}

// stream returns the text of one of VMX's hints about data streams, which
// package ppc64asm lacks, and otherwise "".
func (w Word) stream() string {
	flag, id := w.field(0)>>4, w.field(0)&3
	switch m := w.minor(); {
	case w.primary() != opExtended:
	case m == 342 || m == 374:
		name := [...]string{"dst", "dstt", "dstst", "dststt"}[m>>4&2|flag]
		return fmt.Sprintf("%s r%d,r%d,%d", name, w.field(1), w.field(2), id)
	case m == 822:
		return [...]string{fmt.Sprintf("dss %d", id), "dssall"}[flag]
	}
	return ""
}

var transactionalSPRs = map[Word]string{128: "tfhar", 129: "tfiar", 130: "texasr", 131: "texasru"}

// transactional returns the text of an instruction of the TM facility, which
// package ppc64asm lacks, and otherwise "".
func (w Word) transactional() string {
	if w.primary() != opExtended {
		return ""
	}
	t, a, b := w.field(0), w.field(1), w.field(2)
	spr := transactionalSPRs[b<<5|a]
	switch m := w.minor(); {
	case m == 339 && spr != "":
		return fmt.Sprintf("mfspr r%d,%d # %s", t, b<<5|a, spr)
	case m == 467 && spr != "":
		return fmt.Sprintf("mtspr %d,r%d # %s", b<<5|a, t, spr)
	case m == 718:
		return fmt.Sprintf("tcheck cr%d", t>>2)
	case w&1 == 0: // the rest all set CR0
	case m == 654:
		return [...]string{"tbegin.", "tbegin. 1"}[t&1]
	case m == 686:
		return [...]string{"tend.", "tendall."}[t>>4]
	case m == 750:
		return [...]string{"tsuspend.", "tresume."}[t&1]
	case m == 910:
		return fmt.Sprintf("tabort. r%d", a)
	case m == 942:
		return fmt.Sprintf("treclaim. r%d", a)
	case m == 1006:
		return "trechkpt."
	case m == 782 || m == 814:
		return fmt.Sprintf("tabort%cc. %d,r%d,r%d", "wd"[m>>5&1], t, a, b)
	case m == 846 || m == 878:
		return fmt.Sprintf("tabort%cci. %d,r%d,%d", "wd"[m>>5&1], t, a, int8(b<<3)>>3)
	}
	return ""
}
