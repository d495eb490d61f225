package tlb

import (
	"unsafe"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

const journalLength = 64

// A Journal lets translated code take a transaction's first load and first
// store in a line without leaving for Go, when nothing could come of them: no
// guard is in the way, and the footprint has room. The code finds the
// line in the TLB of pages, notes the access here, and enters the line in the
// TLB of lines, which holds the journal.
//
// Invariant: Go takes the entries whenever translated code leaves. Only a tend.
// goes first, since a commit has no use for the footprint.
type Journal struct {
	First, Next, End uintptr // within entries

	entries [journalLength]JournalEntry
}

// A JournalEntry is one access that translated code has noted.
type JournalEntry struct {
	Addr uint64
	Site uint32
	_    uint32             // which aligns Old
	Old  [isa.LineSize]byte // for a store
}

// OpenJournal allows as many entries as there is room for.
func (t *TLB) OpenJournal(room int) {
	j := &t.Journal
	j.First = uintptr(unsafe.Pointer(&j.entries))
	j.Next, j.End = j.First, j.First+uintptr(min(room, journalLength))*unsafe.Sizeof(JournalEntry{})
}

func (j *Journal) take() []JournalEntry {
	n := (j.Next - j.First) / unsafe.Sizeof(JournalEntry{})
	j.Next = j.First
	return j.entries[:n]
}

// TakeJournal empties the journal, and keeps its lines mapped until the next Flush.
func (t *TLB) TakeJournal() []JournalEntry {
	entries := t.Journal.take()
	for i := range entries {
		t.willClear(t.Index(entries[i].Addr))
	}
	return entries
}

// DropJournal empties the journal, and unmaps its lines.
func (t *TLB) DropJournal() {
	entries := t.Journal.take()
	for i := range entries {
		t.clear(t.Index(entries[i].Addr))
	}
}
