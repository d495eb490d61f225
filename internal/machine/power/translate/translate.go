// Package translate keeps the host code that hot blocks of POWER instructions
// have become. It knows no host: a [Backend], such as package amd64, writes and
// runs the code.
//
// Translated code works on a [Thread], and reaches guest memory only through its
// TLB. It leaves whatever is rare or hard to the interpreter, by way of a [Site],
// so each instruction has one full definition.
package translate

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
)

// MaxBlockLength is the most instructions that a block may have.
const MaxBlockLength = 64

// A Block is a run of instructions within one page, of which only the last may branch.
type Block interface {
	// AppendInsns appends its instructions to a list.
	AppendInsns([]isa.Insn) []isa.Insn
	// Neighbour returns the block at addr in the same page, or nil if the
	// interpreter has not decoded one there.
	Neighbour(addr uint64) Block
	Translations() *Translations
}

// A Label is a place in a back end's code.
type Label int32

// A Backend writes and runs the code of one kind of host.
type Backend interface {
	// Open prepares for the first translation. It reports false if this host
	// cannot run translated code.
	Open() bool
	// Translate writes the code of b, and perhaps of blocks that it leads to,
	// and fills in their Translations. If there is no room it reports false.
	Translate(b Block, addr uint64, t *tlb.TLB) bool
	// Clear drops all the code of blocks.
	Clear()
	// Link aims a jump at its target.
	Link(jump, target Label)
	// HostAddress returns the host's address of a label, for the TLB's jumps.
	HostAddress(Label) uintptr
	// Enter runs code until it leaves, and returns the site by which it did.
	Enter(at Label, th *Thread) (site uint32)
}

// A Site is a place where translated code hands over to Go.
type Site struct {
	Block Block
	Addr  uint64 // of the block; for a link, of the branch's target
	// Label is where the code goes on after the instruction; for a link, the
	// jump that can be aimed at the target once that has been translated.
	Label Label
	Needs Conditions
	Index uint8 // of the instruction that the interpreter is to execute
	Link  bool

	MayCommit bool // it is a tend.
	// For the journal, if the instruction reaches memory.
	Access memory.Access
	Size   uint8
}

// LookupSite is the way out for code that has set PC itself.
const LookupSite = 0

// A Translation is a block's code for one address and one size of TLB unit.
type Translation struct {
	Entry Label // 0 if there is no code
	Needs Conditions

	addr  uint64
	epoch uint32
	heat  int32
}

// Translations is what a block keeps for this package.
type Translations struct{ forPages, forLines Translation }

func (ts *Translations) with(t *tlb.TLB) *Translation {
	if t.Shift == isa.LineShift {
		return &ts.forLines
	}
	return &ts.forPages
}
