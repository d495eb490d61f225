package tlb

import (
	"unsafe"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

const journalLength = 64

// A Journal lets translated code take a transaction's first load and first
// store in a line without leaving for Go, when nothing could come of them: no
// other transaction is live, and the footprint has room. The code finds the
// line in the TLB of pages, notes the access here, and enters the line in the
// TLB of lines, which holds the journal.
//
// Invariant: Go takes the entries whenever translated code leaves. Only a tend.
// goes first, since a commit has no use for the footprint.
type Journal struct {
	Pages     *TLB
	Next, End uintptr // within entries

	// The miss in hand, and where its code goes on.
	Site  uint32
	Retry uintptr

	entries [journalLength]JournalEntry
}

// A JournalEntry is one access that translated code has noted.
type JournalEntry struct {
	Addr  uint64
	Index uint64 // in the TLB of lines
	Site  uint32
	Old   [isa.LineSize]byte // for a store
}

// OpenJournal allows as many entries as there is room for.
func (t *TLB) OpenJournal(pages *TLB, room int) {
	j := &t.Journal
	j.Pages = pages
	j.Next = uintptr(unsafe.Pointer(&j.entries))
	j.End = j.Next + uintptr(min(room, journalLength))*unsafe.Sizeof(JournalEntry{})
}

func (j *Journal) take() []JournalEntry {
	start := uintptr(unsafe.Pointer(&j.entries))
	if j.Next <= start {
		return nil
	}
	n := (j.Next - start) / unsafe.Sizeof(JournalEntry{})
	j.Next = start
	return j.entries[:n]
}

// TakeJournal empties the journal, and keeps its lines mapped until the next Flush.
func (t *TLB) TakeJournal() []JournalEntry {
	entries := t.Journal.take()
	for i := range entries {
		t.willClear(entries[i].Index)
	}
	return entries
}

// DropJournal empties the journal, and unmaps its lines.
func (t *TLB) DropJournal() {
	entries := t.Journal.take()
	for i := range entries {
		t.clear(entries[i].Index)
	}
}
