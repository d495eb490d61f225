package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// An opcode is one row of an instruction table.
type opcode struct {
	name string
	bits uint32 // the value of the form's fixed bits
	form form
	exec func(*CPU, *insn)
}

// A form is a layout of the instruction word. A bit that is in neither mask is
// reserved, and is ignored as the hardware ignores it.
type form struct {
	fixed    uint32 // the bits that tell which instruction this is
	operands uint32
	// decode, if not nil, prepares operands that the defaults in insn do not
	// cover. It may also choose a faster exec, or end the block.
	decode func(*insn)
}

// The common fields of an instruction word.
const (
	fieldPrimary = 0x3f << 26
	fieldT       = 0x1f << 21
	fieldBF      = 0x07 << 23 // a CR field, in the top of T
	fieldA       = 0x1f << 16
	fieldB       = 0x1f << 11
	fieldC       = 0x1f << 6
	fieldImm     = 0xffff
	fieldXO      = 0x3ff << 1
)

// primary encodes an instruction that has only a primary opcode.
func primary(op uint32) uint32 { return op << 26 }

// extended encodes one whose extended opcode ends just before the last bit.
func extended(op, xo uint32) uint32 { return op<<26 | xo<<1 }

// formX is the X form with the given operand fields.
func formX(operands uint32) form { return form{fixed: fieldPrimary | fieldXO, operands: operands} }

// formD is the D form: T, A and a signed immediate.
var formD = form{fixed: fieldPrimary, operands: fieldT | fieldA | fieldImm}

// then returns the form with one more step of decoding.
func (f form) then(step func(*insn)) form {
	first := f.decode
	f.decode = func(in *insn) {
		if first != nil {
			first(in)
		}
		step(in)
	}
	return f
}

// selectedByA returns the form for one of a family whose A field is more opcode.
func (f form) selectedByA() form {
	f.fixed |= fieldA
	f.operands &^= fieldA
	return f
}

// endingBlock returns the form for an instruction that is the last of its
// block: one that may set PC, or needs the count of instructions to be exact.
// While it executes, PC is the address that follows it.
func (f form) endingBlock() form { return f.then(func(in *insn) { in.last = true }) }

// A facility is the part of the processor that an instruction needs turned on.
type facility uint8

const (
	fixedPoint facility = iota
	floatingPoint
	vmx
	vsx
	fpOrVMX  // VSX moves: FP for VSRs 0 to 31, VMX for the rest, by the word's last bit
	vsxOrVMX // likewise, by the register in T
	transactional
)

// An insn is a decoded instruction.
type insn struct {
	exec func(*CPU, *insn)
	op   *definition // nil if the word is no instruction
	imm  uint64      // by default the low 16 bits, sign-extended
	word uint32
	// By default the five-bit fields that start at bits 6, 11, 16 and 21.
	t, a, b, c uint8
	level      isa.Level // of the processor
	last       bool      // ends its block
	invalid    bool
	probed     bool // see [Prober]
}

// rc reports whether the instruction has its record bit set.
func (in *insn) rc() bool { return in.word&isa.FieldRc != 0 }

// needs returns the MSR bit without which the instruction traps.
func (in *insn) needs() htm.MSR {
	if in.op == nil {
		return 0
	}
	switch in.op.facility {
	case floatingPoint:
		return htm.MSRFP
	case vmx:
		return htm.MSRVEC
	case vsx:
		return htm.MSRVSX
	case fpOrVMX:
		if in.word&1 == 0 {
			return htm.MSRFP
		}
		return htm.MSRVEC
	case vsxOrVMX:
		if in.t < firstVR {
			return htm.MSRVSX
		}
		return htm.MSRVEC
	case transactional:
		return htm.MSRTM
	default:
		return 0
	}
}

// A definition is an opcode that has been entered in the decoder.
type definition struct {
	opcode
	facility facility
	since    isa.Level
}

var (
	definitions []*definition
	// candidates narrows the search by level, primary opcode and bits 26 to 30.
	candidates [isa.Latest + 1][64][32][]*definition
)

// define enters a table in the decoder. Each insn_*.go calls it from init.
func define(needs facility, table []opcode) { defineSince(isa.POWER8, needs, table) }

// defineSince is like define for rows that earlier processors lack. No word may
// match two rows of one level. A later level may give a meaning to reserved bits.
func defineSince(level isa.Level, needs facility, table []opcode) {
	for _, op := range table {
		d := &definition{op, needs, level}
		definitions = append(definitions, d)
		buckets := &candidates[level][op.bits>>26]
		for low := range uint32(len(buckets)) {
			if (low<<1^op.bits)&op.form.fixed&0x3e == 0 {
				buckets[low] = append(buckets[low], d)
			}
		}
	}
}

// decode decodes a word as the latest processor does.
func decode(in *insn, word uint32) { decodeFor(isa.Latest, in, word) }

// decodeFor never fails: a word that is no instruction traps when it is executed.
func decodeFor(level isa.Level, in *insn, word uint32) {
	*in = insn{
		word: word, imm: uint64(int16(word)), level: level,
		t: uint8(word >> 21 & 31), a: uint8(word >> 16 & 31), b: uint8(word >> 11 & 31), c: uint8(word >> 6 & 31),
	}
	for since := int(level); since >= 0; since-- {
		for _, d := range candidates[since][word>>26][word>>1&31] {
			if word&d.form.fixed == d.bits {
				in.op, in.exec = d, d.exec
				if d.form.decode != nil {
					d.form.decode(in)
				}
				return
			}
		}
	}
	in.invalidate()
}

// invalidate makes the instruction illegal. Forms call it on operands that the
// architecture forbids.
func (in *insn) invalidate() {
	in.exec, in.last, in.invalid = func(c *CPU, _ *insn) { c.illegal() }, true, true
}

// Mnemonic returns the name of the instruction that a word encodes, without
// extended forms or suffixes, or "" if the emulator does not know the word.
func Mnemonic(word uint32) string {
	var in insn
	if decode(&in, word); in.op == nil {
		return ""
	}
	return in.op.name
}

// Encoding returns the word for the instruction with a name, with every operand 0.
func Encoding(name string) (word uint32, ok bool) {
	for _, d := range definitions {
		if d.name == name {
			return d.bits, true
		}
	}
	return 0, false
}

// LevelOf returns the first level at which a word is a valid instruction, if any.
func LevelOf(word uint32) (level isa.Level, valid bool) {
	var in insn
	for level := range isa.Latest + 1 {
		if decodeFor(level, &in, word); !in.invalid {
			return level, true
		}
	}
	return 0, false
}
