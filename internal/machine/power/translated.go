package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
)

// prepare readies the TLBs for a run of translated code.
func (m *Machine) prepare() {
	if len(m.live) > 0 && !m.guarded && m.Engine == Translate && m.code.Backend != nil && m.weak == nil {
		m.guard()
		m.retarget()
	}
}

// unwatched reports whether a transaction that the CPU began now would concern
// nobody, unless it failed.
func (c *CPU) unwatched() bool {
	m := c.machine
	return m.Quiet && c.TLB == m.views[0].Pages && c.TLB.Other != nil && !c.MSR.TS().Active() && m.Model.TM != SyntheticTM &&
		m.Inject == nil && m.Whims == nil && m.Touch == nil && m.races.watcher == nil && !m.attentive
}

// lacking returns what translated code may not take for granted just now.
func (c *CPU) lacking() translate.Conditions {
	unusual := c.fpscr()&(ieee.RN|ieee.Enables|ieee.FEX|ieee.XX) != ieee.XX
	return translate.Facilities(^c.MSR) | translate.Conditions(bit(unusual))*translate.PlainFloat |
		translate.Conditions(bit(c.MSR.TS().Active()))*translate.NoTransaction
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
		units = c.TLB // a transaction may have begun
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
		if c.Careful {
			c.finishDebugged()
			return true
		}
		branched := c.PC != s.Addr+4*uint64(len(c.running))
		if branched || c.Remaining == 0 || c.TLB != units || c.machine.blocks.generation != generation || s.Needs&c.lacking() != 0 {
			c.interpretRange(following, len(c.running))
			return true
		}
		next = s.Label
	}
}

func (c *CPU) enter(cache *translate.Cache, at translate.Label) (site uint32) {
	so := uint64(c.XER.SO)
	c.Less, c.Greater, c.Equal = uint64(LT)|so, uint64(GT)|so, uint64(EQ)|so
	c.Lacking = c.lacking()
	if m := c.machine; c.unwatched() {
		c.Shortlived.MaxLevel = uint32(m.Model.MaxNesting)
		m.views[0].CheckedLines().OpenJournal(m.Model.FootprintLines)
	} else {
		c.Lacking |= translate.Unwatched
		c.TLB.OpenJournal(c.journalRoom())
	}
	site = cache.Backend.Enter(at, &c.Thread)
	c.machine.replayFloat(&c.FPSCR, &c.Float)
	if c.Shortlived.Commits != 0 || c.Shortlived.Level != 0 {
		c.takeOver()
	}
	return site
}

// takeOver does what begin and commit would have done, for the transactions that
// translated code has run by itself. The last may still be going on.
func (c *CPU) takeOver() {
	m, tx, s := c.machine, c.transaction(), &c.Shortlived
	if s.Level != 0 {
		tx.checkpoint = s.Checkpoint
		if c.Lacking&translate.VectorsSaved != 0 {
			tx.checkpoint.VSR, tx.checkpoint.FPSCR = c.VSR, c.FPSCR
		} else {
			m.replayFloat(&tx.checkpoint.FPSCR, &s.Float)
		}
		m.live = append(m.live, c)
		m.Stats.Begins++
		c.MSR, c.TLB = c.MSR.WithTS(htm.Transactional), c.TLB.Other
	}
	tx.start(c.deadline-uint64(s.Remaining), m.Model.FootprintLines)
	c.TFHAR, c.TEXASR = s.Handler, htm.TEXASR(0).WithLevel(int(s.Level))
	m.Stats.Begins += s.Commits
	m.Stats.Commits += s.Commits
	s.Level, s.Commits = 0, 0
}

// journalRoom returns how many lines the transaction is sure to be able to add.
func (c *CPU) journalRoom() int {
	if m := c.machine; (len(m.live) == 1 || m.guarded) && c.MSR.TS() == htm.Transactional && !c.tx.injected && (m.Touch == nil || c.overlooked) && m.races.watcher == nil {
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
func (m *Machine) replayFloat(fpscr *uint64, records *translate.FloatRecords) {
	if records.Sites == [translate.FloatKinds]uint32{} {
		return
	}
	spare, in := &m.replay.cpu, &m.replay.insn
	spare.FPSCR = *fpscr
	for kind, id := range records.Sites {
		if id != 0 {
			for r, value := range &records.Operands[kind] {
				spare.VSR[r].Hi = value
			}
			s := &m.code.Sites[id]
			*in = s.Block.(*block).insns[s.Index]
			in.a, in.b, in.c = 0, 1, 2
			in.exec(spare, in)
		}
	}
	*fpscr, records.Sites = spare.FPSCR, [translate.FloatKinds]uint32{}
}

// AppendInsns, Neighbour and Translations make a block a [translate.Block].

func (b *block) AppendInsns(list []isa.Insn) []isa.Insn {
	for i := range b.insns {
		in := &b.insns[i]
		shown := isa.Insn{Word: in.word, Imm: in.imm, T: in.t, A: in.a, B: in.b, C: in.c, Level: in.level, Needs: in.needs()}
		if !in.invalid && !in.probed {
			shown.Name = in.op.name
		}
		list = append(list, shown)
	}
	return list
}

func (b *block) Neighbour(addr uint64) translate.Block {
	if other := b.page.find(memory.PageOffset(addr)); other != nil && !b.page.cache.breaks(addr, len(other.insns)) {
		return other
	}
	return nil
}

func (b *block) Translations() *translate.Translations { return &b.translations }
