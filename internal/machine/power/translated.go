package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
)

// lacking returns what translated code may not take for granted just now.
func (c *CPU) lacking() translate.Conditions {
	unusual := c.fpscr()&(ieee.RN|ieee.Enables|ieee.FEX|ieee.XX) != ieee.XX
	return translate.Facilities(^c.MSR) | translate.Conditions(bit(unusual))*translate.PlainFloat
}

// runTranslated runs from b, the block at PC, as far as translated code leads.
// It reports false if b is to be interpreted. Only a block that was arrived at
// gets warmer: where a budget happened to end is no place to start a translation.
func (c *CPU) runTranslated(b *block, arrived bool) bool {
	if len(b.insns) > c.Remaining {
		return false
	}
	cache, units := c.machine.code, c.TLB
	t := cache.Find(&b.translations, c.PC, units)
	if t == nil && arrived {
		cache.WatchLocks = c.machine.Locked != nil
		t = cache.Warm(b, c.PC, units)
	}
	if t == nil || t.Needs&c.lacking() != 0 {
		return false
	}
	units.FillJump(c.PC, cache.Backend.HostAddress(t.Entry))

	for next, generation := t.Entry, c.machine.blocks.generation; ; {
		id := c.enter(cache, next)
		s := &cache.Sites[id]
		if !s.MayCommit {
			c.readJournal(units)
		}
		if id == translate.LookupSite {
			return true
		}
		if s.Link {
			c.PC = s.Addr
			cache.Link(s, units)
			return true
		}
		c.startBlock(s.Block.(*block).insns, s.Addr)
		following := int(s.Index) + 1
		c.interpretRange(following-1, following)
		c.readJournal(units)
		branched := c.PC != s.Addr+4*uint64(len(c.running))
		if branched || c.Remaining == 0 || c.TLB != units || c.machine.blocks.generation != generation || s.Needs&c.lacking() != 0 {
			c.interpretRange(following, len(c.running))
			return true
		}
		next = s.Label
	}
}

func (c *CPU) enter(cache *translate.Cache, at translate.Label) (site uint32) {
	so := uint32(c.XER.SO)
	c.Less, c.Greater, c.Equal = uint32(LT)|so, uint32(GT)|so, uint32(EQ)|so
	c.Lacking = c.lacking()
	c.TLB.OpenJournal(c.machine.views[0].Pages, c.journalRoom())
	site = cache.Backend.Enter(at, &c.Thread)
	if c.Float.Sites != [translate.FloatKinds]uint32{} {
		c.replayFloat(cache)
	}
	return site
}

// journalRoom returns how many lines the transaction is sure to be able to add.
func (c *CPU) journalRoom() int {
	if m := c.machine; len(m.live) == 1 && c.MSR.TS() == htm.Transactional && !c.tx.injected && m.Touch == nil {
		return c.tx.capacity - len(c.tx.lines)
	}
	return 0
}

// readJournal does for each entry what reachLine would have done at the time.
func (c *CPU) readJournal(lines *tlb.TLB) {
	if c.MSR.TS() != htm.Transactional { // it has committed
		lines.DropJournal()
		return
	}
	entries := lines.TakeJournal()
	for i := range entries {
		entry := &entries[i]
		s := &c.machine.code.Sites[entry.Site]
		access := Access{CPU: c, PC: s.Addr + 4*uint64(s.Index), Addr: entry.Addr, Size: uint64(s.Size), Kind: s.Access, Transactional: true}
		if c.tracks(&access) {
			p := lineAt(c.translate(entry.Addr, s.Access), entry.Addr)
			c.tx.note(c.tx.find(p), p, &access, &entry.Old)
		}
	}
}

// A floatReplay is where replayFloat works.
type floatReplay struct {
	cpu  CPU
	insn insn
}

// replayFloat brings FPSCR up to date, by interpreting the recorded
// instructions on a spare CPU.
func (c *CPU) replayFloat(cache *translate.Cache) {
	spare, in := &c.machine.replay.cpu, &c.machine.replay.insn
	spare.FPSCR = c.FPSCR
	for kind, id := range c.Float.Sites {
		if id != 0 {
			for r, value := range &c.Float.Operands[kind] {
				spare.VSR[r].Hi = value
			}
			s := &cache.Sites[id]
			*in = s.Block.(*block).insns[s.Index]
			in.a, in.b, in.c = 0, 1, 2
			in.exec(spare, in)
		}
	}
	c.FPSCR, c.Float.Sites = spare.FPSCR, [translate.FloatKinds]uint32{}
}

// AppendInsns, Neighbour and Translations make a block a [translate.Block].

func (b *block) AppendInsns(list []isa.Insn) []isa.Insn {
	for i := range b.insns {
		in := &b.insns[i]
		shown := isa.Insn{Word: in.word, Imm: in.imm, T: in.t, A: in.a, B: in.b, C: in.c, Level: in.level, Needs: in.needs()}
		if !in.invalid {
			shown.Name = in.op.name
		}
		list = append(list, shown)
	}
	return list
}

func (b *block) Neighbour(addr uint64) translate.Block {
	if other := b.page.find(memory.PageOffset(addr)); other != nil {
		return other
	}
	return nil
}

func (b *block) Translations() *translate.Translations { return &b.translations }
