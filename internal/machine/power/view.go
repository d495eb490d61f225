package power

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
)

// maxViews is how many processes can take turns without refilling their TLBs.
const maxViews = 8

// A view is what the machine has cached of one address space.
type view struct {
	space *memory.Space
	pages *tlb.TLB
	lines *tlb.TLB // nil until the space runs beside a transaction
}

// views holds the most recently used first.
type views []view

func (vs views) find(space *memory.Space) int {
	for i := range vs {
		if vs[i].space == space {
			return i
		}
	}
	return -1
}

// choose brings the view of a space to the front.
func (vs *views) choose(space *memory.Space) {
	i := vs.find(space)
	if i < 0 {
		if len(*vs) < maxViews {
			*vs = append(*vs, view{pages: tlb.New(memory.PageShift)})
		}
		i = len(*vs) - 1
		(*vs)[i].space = space
		(*vs)[i:].each((*tlb.TLB).Flush)
		(*vs)[i:].each((*tlb.TLB).FlushJumps)
	}
	chosen := (*vs)[i]
	copy((*vs)[1:], (*vs)[:i])
	(*vs)[0] = chosen
}

func (vs views) each(f func(*tlb.TLB)) {
	for _, v := range vs {
		if f(v.pages); v.lines != nil {
			f(v.lines)
		}
	}
}

// checkedLines returns the TLB of lines, with none in it.
func (v *view) checkedLines() *tlb.TLB {
	if v.lines == nil {
		v.lines = tlb.New(isa.LineShift)
	}
	v.lines.Flush()
	return v.lines
}

func (v *view) forget(addr uint64) {
	if v.pages.Forget(addr); v.lines != nil {
		v.lines.Flush()
	}
}
