package power

import (
	"encoding/binary"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
)

const (
	maxBlockLength = translate.MaxBlockLength
	recentBlocks   = 1 << 13
	linesPerPage   = memory.PageSize / LineSize
)

// A block is a run of instructions within one page, of which only the last may
// branch. It does not depend on the address at which the page is mapped.
type block struct {
	insns []insn
	needs htm.MSR
	page  *pageCode
	flows []flow // of each instruction; nil until it runs weakly ordered

	translations translate.Translations
}

// pageCode holds the blocks decoded from one frame.
type pageCode struct {
	cache *blockCache
	// lines has an entry for each line that a block covers, which lists the
	// blocks that start there.
	lines [linesPerPage]*[LineSize / 4]*block
}

// Overwriting drops the page's blocks if a store reaches any of them.
func (p *pageCode) Overwriting(offset, n uint64) {
	for line := offset / LineSize; line <= (offset+n-1)/LineSize; line++ {
		if p.lines[line] != nil {
			clear(p.lines[:])
			p.cache.flush()
			return
		}
	}
}

// find returns the block that starts at offset, if it has been decoded.
func (p *pageCode) find(offset uint64) *block {
	if line := p.lines[offset/LineSize]; line != nil {
		return line[offset%LineSize/4]
	}
	return nil
}

// slot returns where the block that starts at offset is kept.
func (p *pageCode) slot(offset uint64) **block {
	line := &p.lines[offset/LineSize]
	if *line == nil {
		*line = new([LineSize / 4]*block)
	}
	return &(*line)[offset%LineSize/4]
}

// A blockCache finds recent blocks by virtual address.
type blockCache struct {
	entries    [recentBlocks]recentBlock
	generation uint64 // counts flushes
	views      *tlb.Views
	scratch    [maxBlockLength]insn

	breakpoints []uint64 // a debugger's, in order
}

type recentBlock struct {
	pc, generation uint64
	space          *memory.Space
	block          *block
}

// flush forgets every way from a virtual address to code.
func (bc *blockCache) flush() {
	bc.generation++
	bc.views.Each((*tlb.TLB).FlushJumps)
}

// recent returns the block at c's PC, or nil if that takes a fetch.
func (bc *blockCache) recent(c *CPU) *block {
	if e := &bc.entries[c.PC>>2%recentBlocks]; e.pc == c.PC && e.space == c.Space && e.generation == bc.generation {
		return e.block
	}
	return nil
}

// lookup returns the block at c's PC.
func (bc *blockCache) lookup(c *CPU) *block {
	b := bc.recent(c)
	if b == nil {
		b = bc.fetch(c)
		bc.entries[c.PC>>2%recentBlocks] = recentBlock{c.PC, bc.generation, c.Space, b}
	}
	return b
}

func (bc *blockCache) fetch(c *CPU) *block {
	c.PC &^= 3 // the hardware has no such bits
	frame := c.translate(c.PC, memory.Execute)
	c.risky.addr, c.risky.access = c.PC, memory.Execute
	page, _ := frame.Code.(*pageCode)
	if page == nil {
		// Stores to a frame with code take the slow path, which keeps its blocks true.
		page = &pageCode{cache: bc}
		frame.Code = page
		bc.views.Each((*tlb.TLB).Flush)
	}
	if b := page.find(memory.PageOffset(c.PC)); b != nil {
		return b
	}
	return bc.decode(c, frame, page)
}

func (bc *blockCache) decode(c *CPU, frame *memory.Frame, page *pageCode) *block {
	start := memory.PageOffset(c.PC)
	b, length := &block{page: page}, 0
	for offset := start; offset < memory.PageSize && length < maxBlockLength; offset += 4 {
		if offset == start || offset%LineSize == 0 {
			c.fetching(frame, c.PC+(offset-start))
		}
		in := &bc.scratch[length]
		decodeFor(c.machine.Model.ISA, in, binary.LittleEndian.Uint32(frame.Data[offset:]))
		b.needs |= in.needs()
		if length++; in.last {
			break
		}
	}
	b.insns = slices.Clone(bc.scratch[:length])
	if p := c.machine.Prober; p != nil && p.Probed(c, c.PC) {
		b.insns[0].probe()
	}
	for i := range uint64(length) {
		page.slot(start + 4*i) // marks the line as covered
	}
	*page.slot(start) = b
	return b
}
