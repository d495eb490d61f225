package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/x86"
)

// callNative runs translated code until it leaves, and returns the number of
// the site by which it did.
//
// Invariant: translated code is a leaf. It calls nothing, uses no stack, stores
// no pointers and cannot fault, since it reaches guest memory only through the
// TLB. So Go never has to unwind it, and a signal that arrives in it is
// harmless. Go cannot preempt it either: the budget bounds the wait.
//
//go:noescape
func callNative(gate, code uintptr, c *CPU, t *tlb) (site uint32)

// nativeState is what translated code keeps in the CPU, beside the registers.
type nativeState struct {
	// The three results of a comparison, each with XER.SO.
	less, greater, equal uint32
	lacking              conditions
	float                floatRecords
}

// conditions is a set of things that a block's translation takes for granted.
// Only the interpreter can change them.
type conditions uint32

// plainFloat holds while FPSCR asks only for what the host does by itself: it
// rounds to nearest, enables no exception, and has already noted an inexact
// result. The other conditions are facilities.
const plainFloat conditions = 1

func facilityConditions(msr htm.MSR) conditions {
	return conditions(msr & (htm.MSRFP | htm.MSRVEC | htm.MSRVSX | htm.MSRTM) >> 8)
}

func (c *CPU) lacking() conditions {
	unusual := c.fpscr()&(ieee.RN|ieee.Enables|ieee.FEX|ieee.XX) != ieee.XX
	return facilityConditions(^c.MSR) | conditions(bit(unusual))*plainFloat
}

// A site is a place where translated code hands over to Go.
type site struct {
	block *block
	addr  uint64 // of the block; for a link, of the branch's target
	// label is where the code goes on after the instruction; for a link, the
	// jump that can be aimed at the target once that has been translated.
	label x86.Label
	needs conditions
	index uint8 // of the instruction that the interpreter is to execute
	link  bool

	mayCommit bool // it is a tend.
	// For the journal, if the instruction reaches memory.
	access memory.Access
	size   x86.Size
}

// lookupSite is the way out for code that has set PC itself.
const lookupSite = 0

// runTranslated runs from b, the block at PC, as far as translated code leads.
// It reports false if b is to be interpreted. Only a block that was arrived at
// gets warmer: where a budget happened to end is no place to start a translation.
func (c *CPU) runTranslated(b *block, arrived bool) bool {
	if len(b.insns) > c.remaining {
		return false
	}
	cache, tlb := &c.machine.code, c.tlb
	t := cache.find(b, c.PC, tlb)
	if t == nil && arrived {
		t = cache.warm(c, b)
	}
	if t == nil || t.needs&c.lacking() != 0 {
		return false
	}
	tlb.fillJump(c.PC, cache.address(t.entry))

	for next, generation := t.entry, c.machine.blocks.generation; ; {
		id := c.enter(cache, next)
		s := &cache.sites[id]
		if !s.mayCommit {
			c.readJournal(tlb)
		}
		if id == lookupSite {
			return true
		}
		if s.link {
			c.PC = s.addr
			cache.link(s, tlb)
			return true
		}
		c.startBlock(s.block.insns, s.addr)
		following := int(s.index) + 1
		c.interpretRange(following-1, following)
		c.readJournal(tlb)
		branched := c.PC != s.addr+4*uint64(len(c.running))
		if branched || c.remaining == 0 || c.tlb != tlb || c.machine.blocks.generation != generation || s.needs&c.lacking() != 0 {
			c.interpretRange(following, len(c.running))
			return true
		}
		next = s.label
	}
}

func (c *CPU) enter(cache *codeCache, at x86.Label) (site uint32) {
	n, so := &c.native, uint32(c.XER.SO)
	n.less, n.greater, n.equal = uint32(LT)|so, uint32(GT)|so, uint32(EQ)|so
	n.lacking = c.lacking()
	c.openJournal()
	site = callNative(cache.address(cache.gate), cache.address(at), c, c.tlb)
	if n.float.sites != [floatKinds]uint32{} {
		c.replayFloat(cache)
	}
	return site
}

// Translated code does not work out FR, FI and FPRF, which few programs read.
// It records the latest instruction of each kind that sets some of them.
const (
	floatArithmetic = iota // sets all three, and so cancels the other records
	floatConversion        // sets FR and FI
	floatComparison        // sets FPCC
	floatKinds
)

type floatRecords struct {
	sites    [floatKinds]uint32 // 0 if there is no record
	operands [floatKinds][3]uint64
}

// replayFloat brings FPSCR up to date, by interpreting the recorded
// instructions on a spare CPU.
func (c *CPU) replayFloat(cache *codeCache) {
	records, spare := &c.native.float, cache.spare
	spare.FPSCR = c.FPSCR
	for kind, id := range records.sites {
		if id != 0 {
			s, operands := &cache.sites[id], &records.operands[kind]
			for r, value := range operands {
				spare.VSR[r].Hi = value
			}
			in := &cache.replayed
			*in = s.block.insns[s.index]
			in.a, in.b, in.c = 0, 1, 2
			in.exec(spare, in)
		}
	}
	c.FPSCR, records.sites = spare.FPSCR, [floatKinds]uint32{}
}
