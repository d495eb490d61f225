package tlb

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

const (
	linesPerPage = memory.PageSize / isa.LineSize
	// maxGuards is how many numbers fit in the low bits of a tag. 0 is not used.
	maxGuards = memory.PageSize / linesPerPage
	// Displacement moves the tag of a guarded page. See Guards.
	Displacement = 4 * memory.PageSize
)

// Guards let a thread use the TLB of pages while other threads stand in
// transactions. The entry for a page with one of their lines misses, for the
// kinds of access that could conflict. Translated code then looks up the line in
// Denied, and goes ahead if the access is harmless.
//
// Invariant: the tag of such an entry is the page's address XOR Displacement, plus
// the offset of the page's row in Denied. No address that would hit is looked up there.
type Guards struct {
	held  []heldLine
	pages []guardedPage // the one at n has row n+1

	Denied [maxGuards][linesPerPage]memory.Access
}

type heldLine struct {
	host   uintptr // of the page
	line   uint16
	denied memory.Access
}

type guardedPage struct {
	host  uintptr
	index uint64
}

// unguarded returns what a tag in the TLB of pages would be without a guard.
func unguarded(tag uint64) uint64 {
	if memory.PageOffset(tag) == 0 {
		return tag
	}
	return memory.PageStart(tag) ^ Displacement
}

// Guard makes some kinds of access miss in the line of frame that a transaction
// knows as addr, until Unguard.
func (t *TLB) Guard(addr uint64, frame *memory.Frame, denied memory.Access) {
	held := heldLine{hostAddress(frame, 0), uint16(memory.PageOffset(addr) / isa.LineSize), denied}
	t.Guards.held = append(t.Guards.held, held)
	if !frame.Shared { // so it can be written at no other address
		t.guard(t.Index(addr), held)
		return
	}
	for _, i := range t.filled {
		t.guard(uint64(i), held)
	}
}

// guard applies a guard to an entry, if that is for its page.
func (t *TLB) guard(i uint64, held heldLine) {
	e := &t.Entries[i]
	if e.Host != held.host {
		return
	}
	g, page := &t.Guards, guardedPage{held.host, i}
	row := 1 + slices.Index(g.pages, page)
	if row == 0 {
		if row = 1 + len(g.pages); row == maxGuards {
			t.Forget(unguarded(e.Read))
			return
		}
		g.pages = append(g.pages, page)
		clear(g.Denied[row][:])
	}
	g.Denied[row][held.line] |= held.denied

	unit := unguarded(e.Read)
	tag := unit ^ Displacement | uint64(row)*linesPerPage
	if held.denied&memory.Read != 0 {
		e.Read = tag
	}
	if e.Write == unit {
		e.Write = tag
	}
	t.dropShortcuts()
}

// fillGuarded is Fill while there are guards.
func (t *TLB) fillGuarded(addr uint64, frame *memory.Frame, writable bool) {
	i, page := t.Index(addr), memory.PageStart(addr)
	if e := &t.Entries[i]; unguarded(e.Read) == page && (!writable || unguarded(e.Write) == page) {
		return
	}
	t.fill(addr, frame, writable)
	for _, held := range t.Guards.held {
		t.guard(i, held)
	}
}

// Unguard removes every guard.
func (t *TLB) Unguard() {
	g := &t.Guards
	for _, page := range g.pages {
		e := &t.Entries[page.index]
		e.Read, e.Write = unguarded(e.Read), unguarded(e.Write)
	}
	g.held, g.pages = g.held[:0], g.pages[:0]
}
