// Package tlb caches translations of guest addresses, in the form that both the
// interpreter and translated code look up.
package tlb

import (
	"unsafe"

	"github.com/powertm/powertm/internal/machine/memory"
)

// The shape of a TLB.
const (
	Length = 1 << 14
	// Fold brings high address bits into the index, so that regions which
	// start at round addresses do not all collide.
	Fold        = 28
	JumpEntries = 1 << 15
)

// A TLB maps units of guest memory, pages or lines, straight to host memory,
// and guest addresses to the translated code that looks up such units. It is
// large and sparse: the host backs only the parts that are used.
//
// Invariant: if Read or Write of entry i is a unit with index i, then Host is
// that unit in a frame that the space maps there with that right. Frames are
// outside the Go heap, and the machine removes the entry before the
// frame goes. The host is little-endian and allows unaligned access.
type TLB struct {
	// What translated code uses most comes first, within a one-byte displacement.

	// Translated code copies here the entries that it last used for the stack.
	StackRead, StackWrite Shortcut
	Shift, Size           uint64 // of a unit
	Entries               [Length]Entry
	Jumps                 [JumpEntries]Jump

	// Other leads from a space's TLB of pages to its TLB of lines, if it has one, and back.
	Other   *TLB
	Journal Journal // in a TLB of lines
	Guards  Guards  // in a TLB of pages

	filled, jumped []uint16 // entries to clear, so that a flush costs what the fills did
}

// An Entry maps one unit. It lies within one of the host's cache lines.
type Entry struct {
	Read, Write uint64
	Host        uintptr
	_           uint64
}

// A Shortcut is an entry that needs no index. Any access at an offset below
// Limit lies within its unit.
type Shortcut struct {
	Unit, Limit uint64
	Host        uintptr
}

// A Jump is the way to the translated code for a guest address.
type Jump struct {
	Tag  uint64 // the address with both low bits set, so that 0 matches nothing
	Code uintptr
}

// New returns an empty TLB whose units have 1<<shift bytes.
func New(shift uint64) *TLB {
	t := &TLB{Shift: shift, Size: 1 << shift}
	t.clear(0)
	return t
}

// Index returns the place of the entry for an address.
func (t *TLB) Index(addr uint64) uint64 { return (addr>>(t.Shift&63) + addr>>Fold) % Length }

// Entry returns the entry for an address.
func (t *TLB) Entry(addr uint64) *Entry { return &t.Entries[t.Index(addr)] }

// nothing returns the address of a unit that is never looked up at index i.
func (t *TLB) nothing(i uint64) uint64 {
	if i == 0 {
		return t.Size
	}
	return 0
}

func (t *TLB) clear(i uint64) { t.Entries[i] = Entry{Read: t.nothing(i), Write: t.nothing(i)} }

func (t *TLB) dropShortcuts() { t.StackRead.Limit, t.StackWrite.Limit = 0, 0 }

// Forget drops the entry for an address.
func (t *TLB) Forget(addr uint64) {
	t.dropShortcuts()
	t.clear(t.Index(addr))
}

// Flush drops every entry for data.
func (t *TLB) Flush() {
	t.dropShortcuts()
	for _, i := range t.filled {
		t.clear(uint64(i))
	}
	t.filled = t.filled[:0]
}

// willClear puts an entry on Flush's list.
func (t *TLB) willClear(i uint64) {
	if len(t.filled) == 2*Length { // Forget leaves its entries on the list
		t.Flush()
	}
	t.filled = append(t.filled, uint16(i))
}

// Fill maps the unit that holds addr for reading, and perhaps for writing.
func (t *TLB) Fill(addr uint64, frame *memory.Frame, writable bool) {
	if len(t.Guards.held) > 0 {
		t.fillGuarded(addr, frame, writable)
	} else {
		t.fill(addr, frame, writable)
	}
}

func hostAddress(frame *memory.Frame, addr uint64) uintptr {
	return uintptr(unsafe.Pointer(&frame.Data[memory.PageOffset(addr)]))
}

func (t *TLB) fill(addr uint64, frame *memory.Frame, writable bool) {
	i, unit := t.Index(addr), addr&-t.Size
	e := &t.Entries[i]
	if e.Host == 0 {
		t.willClear(i)
	}
	e.Read, e.Host = unit, hostAddress(frame, unit)
	if writable {
		e.Write = unit
	} else if e.Write != unit {
		e.Write = t.nothing(i)
	}
}

// JumpTag returns the Tag for a guest address.
func JumpTag(pc uint64) uint64 { return pc | 3 }

// JumpIndex returns its place in Jumps.
func JumpIndex(pc uint64) uint64 { return pc >> 2 % JumpEntries }

// FillJump enters the code for a guest address.
func (t *TLB) FillJump(pc uint64, code uintptr) {
	entry := &t.Jumps[JumpIndex(pc)]
	if entry.Tag == 0 {
		t.jumped = append(t.jumped, uint16(JumpIndex(pc)))
	}
	*entry = Jump{JumpTag(pc), code}
}

// ForgetJump drops the way to the code for a guest address.
func (t *TLB) ForgetJump(pc uint64) {
	if entry := &t.Jumps[JumpIndex(pc)]; entry.Tag == JumpTag(pc) {
		entry.Tag = 1 // no address has it, and FillJump sees that the entry is on its list
	}
}

// FlushJumps drops every way to code.
func (t *TLB) FlushJumps() {
	for _, i := range t.jumped {
		t.Jumps[i] = Jump{}
	}
	t.jumped = t.jumped[:0]
}
