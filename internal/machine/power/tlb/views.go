package tlb

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// maxViews is how many processes can take turns without refilling their TLBs.
const maxViews = 8

// A View is what a machine has cached of one address space.
type View struct {
	Space *memory.Space
	Pages *TLB
}

// Views holds the most recently used first.
type Views []View

// Find returns the index of the view of a space, or -1.
func (vs Views) Find(space *memory.Space) int {
	for i := range vs {
		if vs[i].Space == space {
			return i
		}
	}
	return -1
}

// Choose brings the view of a space to the front.
func (vs *Views) Choose(space *memory.Space) {
	i := vs.Find(space)
	if i < 0 {
		if len(*vs) < maxViews {
			*vs = append(*vs, View{Pages: New(memory.PageShift)})
		}
		i = len(*vs) - 1
		(*vs)[i].Space = space
		(*vs)[i:].Each((*TLB).Flush)
		(*vs)[i:].Each((*TLB).FlushJumps)
	}
	chosen := (*vs)[i]
	copy((*vs)[1:], (*vs)[:i])
	(*vs)[0] = chosen
}

// Each calls f for every TLB.
func (vs Views) Each(f func(*TLB)) {
	for _, v := range vs {
		if f(v.Pages); v.Pages.Other != nil {
			f(v.Pages.Other)
		}
	}
}

// CheckedLines returns the TLB of lines, with none in it.
func (v *View) CheckedLines() *TLB {
	if v.Pages.Other == nil {
		v.Pages.Other = New(isa.LineShift)
		v.Pages.Other.Other = v.Pages
	}
	v.Pages.Other.Flush()
	return v.Pages.Other
}

// Forget drops the entries for the page at addr.
func (v *View) Forget(addr uint64) {
	if v.Pages.Forget(addr); v.Pages.Other != nil {
		v.Pages.Other.Flush()
	}
}
