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
)

// Guards let a thread use the TLB of pages while other threads stand in
// transactions. The entry for a page with one of their lines misses, for the
// kinds of access that could conflict. Translated code then looks up the line in
// Denied, and goes ahead if the access is harmless.
//
// Invariant: the tag of such an entry is the address of the next page, which is
// never looked up there, plus the offset of the page's row in Denied.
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
	return memory.PageStart(tag) - memory.PageSize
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
	if t.Host[i] != held.host {
		return
	}
	g, page := &t.Guards, guardedPage{held.host, i}
	row := 1 + slices.Index(g.pages, page)
	if row == 0 {
		if row = 1 + len(g.pages); row == maxGuards {
			t.Forget(unguarded(t.Read[i]))
			return
		}
		g.pages = append(g.pages, page)
		clear(g.Denied[row][:])
	}
	g.Denied[row][held.line] |= held.denied

	unit := unguarded(t.Read[i])
	tag := unit + memory.PageSize + uint64(row)*linesPerPage
	if held.denied&memory.Read != 0 {
		t.Read[i] = tag
	}
	if t.Write[i] == unit {
		t.Write[i] = tag
	}
	t.dropShortcuts()
}

// fillGuarded is Fill while there are guards.
func (t *TLB) fillGuarded(addr uint64, frame *memory.Frame, writable bool) {
	i, page := t.Index(addr), memory.PageStart(addr)
	if unguarded(t.Read[i]) == page && (!writable || unguarded(t.Write[i]) == page) {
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
		i := page.index
		t.Read[i], t.Write[i] = unguarded(t.Read[i]), unguarded(t.Write[i])
	}
	g.held, g.pages = g.held[:0], g.pages[:0]
}
