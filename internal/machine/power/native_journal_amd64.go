package power

import (
	"unsafe"

	"github.com/powertm/powertm/htm"
)

const journalLength = 64

// A journal lets translated code take a transaction's first load and first
// store in a line without leaving for Go, when nothing could come of them: no
// other transaction is live, and the footprint has room. The code finds the
// line in the TLB of pages, notes the access here, and enters the line in the
// TLB of lines, which holds the journal.
//
// Invariant: Go reads the journal into the footprint whenever translated code
// leaves. Only a tend. goes first, since a commit has no use for the footprint.
type journal struct {
	pages     *tlb
	next, end uintptr // within entries

	// The miss in hand, and where its code goes on.
	site  uint32
	retry uintptr

	entries [journalLength]journalEntry
}

type journalEntry struct {
	addr  uint64
	index uint64 // in the TLB of lines
	site  uint32
	old   [LineSize]byte // for a store
}

// openJournal allows as many entries as are sure to fit in the footprint.
func (c *CPU) openJournal() {
	m, j := c.machine, &c.tlb.journal
	room := 0
	if len(m.live) == 1 && c.MSR.TS() == htm.Transactional && !c.tx.injected && m.Touch == nil {
		room = min(m.Model.FootprintLines-len(c.tx.lines), journalLength)
	}
	j.pages = m.views[0].pages
	j.next = uintptr(unsafe.Pointer(&j.entries))
	j.end = j.next + uintptr(room)*unsafe.Sizeof(journalEntry{})
}

// take empties the journal.
func (j *journal) take() []journalEntry {
	start := uintptr(unsafe.Pointer(&j.entries))
	if j.next <= start {
		return nil
	}
	n := (j.next - start) / unsafe.Sizeof(journalEntry{})
	j.next = start
	return j.entries[:n]
}

// readJournal does for each entry what reachLine would have done at the time.
func (c *CPU) readJournal(lines *tlb) {
	entries := lines.journal.take()
	if c.MSR.TS() != htm.Transactional { // it has committed
		for i := range entries {
			lines.clear(entries[i].index)
		}
		return
	}
	for i := range entries {
		entry := &entries[i]
		lines.willClear(entry.index)
		s := &c.machine.code.sites[entry.site]
		access := Access{CPU: c, PC: s.addr + 4*uint64(s.index), Addr: entry.addr, Size: uint64(s.size), Kind: s.access, Transactional: true}
		if c.tracks(&access) {
			p := lineAt(c.translate(entry.addr, s.access), entry.addr)
			c.tx.note(c.tx.find(p), p, &access, &entry.old)
		}
	}
}
