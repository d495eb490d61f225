package amd64

import (
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
)

// callNative runs translated code until it leaves, and returns the number of
// the site by which it did.
//
// Invariant: translated code is a leaf. It calls only itself, with 40 bytes of
// stack at most, stores no pointers and cannot fault, since it reaches guest memory only through the
// TLB. So Go never has to unwind it, and a signal that arrives in it is
// harmless. Go cannot preempt it either: the budget bounds the wait.
//
//go:noescape
func callNative(gate, code uintptr, th *translate.Thread, t *tlb.TLB) (site uint32)
