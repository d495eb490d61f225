//go:build !race

package crash

// This file runs in the signal handler too. It reads a goroutine's stack only
// within that stack's bounds, and the runtime's tables only for a function that
// findfunc has found.

import (
	"encoding/binary"
	"strings"
	"unsafe"

	"github.com/powertm/powertm/sigctx"
)

//go:linkname funcEntry runtime.funcInfo.entry
func funcEntry(f funcInfo) uintptr

// An inlinedCall mirrors the runtime's.
type inlinedCall struct {
	_        [2]int32
	parentPC int32 // from the entry, of an instruction whose line is that of the call
	_        int32
}

// siteOf returns the program's own call into a package that began the
// transaction, or 0. The rollback has left the stack as the checkpoint knows it.
func siteOf(checkpoint *sigctx.Registers) uint64 {
	const deepest, goroutineRegister = 32, 30
	pc, sp := checkpoint.NIP-4, checkpoint.GPR[1]
	if !beginsForOthers(placeOf(pc)) { // in C, there may be no goroutine
		return 0
	}
	bounds := (*[2]uint64)(pointerTo(checkpoint.GPR[goroutineRegister]))
	for depth := range deepest {
		f := findfunc(uintptr(pc))
		if f.function == nil || sp < bounds[0] || sp+8 > bounds[1] {
			return 0
		}
		if !beginsForOthers(placeOf(pc)) {
			if depth == 1 { // it called asm.Begin itself
				return 0
			}
			return pc
		}
		if unwinder, frame := newInlineUnwinder(f, uintptr(pc)); frame.index >= 0 {
			pc = uint64(funcEntry(f)) + uint64(unsafe.Slice((*inlinedCall)(unwinder.tree), frame.index+1)[frame.index].parentPC)
		} else if size := frameSize(f); size == 0 {
			pc = checkpoint.LR - 4
		} else {
			pc, sp = *(*uint64)(pointerTo(sp))-4, sp+size
		}
	}
	return 0
}

func pointerTo(addr uint64) unsafe.Pointer { return unsafe.Add(nil, addr) }

// beginsForOthers reports whether a place is in a package through which programs begin transactions.
func beginsForOthers(place Place) bool {
	own, ours := strings.CutPrefix(place.Function, "github.com/powertm/powertm/")
	if !ours {
		return strings.HasPrefix(place.Function, "sync.") // as Cond.Wait locks an htm.Mutex
	}
	return !strings.HasSuffix(place.File, "_test.go") &&
		(strings.HasPrefix(own, "asm.") || strings.HasPrefix(own, "htm.") || strings.HasPrefix(own, "runtime/"))
}

// frameSize returns the size of a function's frame once its prologue has run.
// The runtime's table has pairs of a change in size and a length of code.
func frameSize(f funcInfo) uint64 {
	const tableOfFunction, tablesInHeader, longestPrologue = 16, 56, 32
	header := *(*unsafe.Pointer)(f.module)
	offset := *(*uintptr)(unsafe.Add(header, tablesInHeader)) + uintptr(*(*uint32)(unsafe.Add(f.function, tableOfFunction)))
	table := unsafe.Slice((*byte)(unsafe.Add(header, offset)), longestPrologue)
	_, first := binary.Varint(table) // from -1 to 0
	_, length := binary.Uvarint(table[max(first, 0):])
	size, _ := binary.Varint(table[max(first, 0)+max(length, 0):])
	return uint64(max(size, 0))
}
