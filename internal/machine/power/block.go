package power

import (
	"encoding/binary"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
	"github.com/powertm/powertm/internal/wire/mark"
)

const (
	maxBlockLength = translate.MaxBlockLength
	recentPages    = 1 << 10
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
	// lines lists the blocks that start in each line.
	lines [linesPerPage]*[LineSize / 4]*block
	// covered has a bit for each word of a block. Programs that generate code keep data beside it.
	covered [linesPerPage]uint32
	addrs   []uint64 // at which the page has been fetched
}

// Overwriting drops the page's blocks if a store reaches any of them.
func (p *pageCode) Overwriting(offset, n uint64) {
	const wordsPerLine = LineSize / 4
	for word, last := offset/4, (offset+n-1)/4; word <= last; word += wordsPerLine - word%wordsPerLine {
		if p.covered[word/wordsPerLine]>>(word%wordsPerLine)&(2<<min(last-word, wordsPerLine)-1) != 0 {
			for _, addr := range p.addrs {
				p.forget(addr, *p.cache.views)
			}
			*p = pageCode{cache: p.cache}
			return
		}
	}
}

// forget removes the ways to the page's blocks from one address of the page.
func (p *pageCode) forget(addr uint64, views tlb.Views) {
	bc := p.cache
	bc.generation++
	*bc.entry(addr) = recentPage{}
	for n := 0; len(views) > 0 && n < len(p.lines); n++ {
		line := p.lines[n]
		for i := 0; line != nil && i < len(line); i++ {
			if pc := addr + uint64(n*LineSize+4*i); line[i] != nil {
				views.Each(func(t *tlb.TLB) { t.ForgetJump(pc) })
			}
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

// A blockCache finds blocks by virtual address.
type blockCache struct {
	entries    [recentPages]recentPage
	generation uint64 // counts the times that an address has lost its code
	views      *tlb.Views
	scratch    [maxBlockLength]insn

	breakpoints []uint64 // a debugger's, in order
}

type recentPage struct {
	addr  uint64
	space *memory.Space
	code  *pageCode
}

func (bc *blockCache) entry(pc uint64) *recentPage {
	return &bc.entries[(pc>>memory.PageShift+pc>>tlb.Fold)%recentPages]
}

// recent returns the block at c's PC, or nil if that takes a fetch.
func (bc *blockCache) recent(c *CPU) *block {
	if e := bc.entry(c.PC); e.addr == c.PC&^(memory.PageSize-4) && e.space == c.Space {
		return e.code.find(memory.PageOffset(c.PC))
	}
	return nil
}

// lookup returns the block at c's PC.
func (bc *blockCache) lookup(c *CPU) *block {
	if b := bc.recent(c); b != nil {
		return b
	}
	return bc.fetch(c)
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
	addr := memory.PageStart(c.PC)
	if *bc.entry(addr) = (recentPage{addr, c.Space, page}); !slices.Contains(page.addrs, addr) {
		page.addrs = append(page.addrs, addr)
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
		if in.word == mark.Instruction && c.machine.Marked != nil {
			in.mark()
		}
		b.needs |= in.needs()
		if length++; in.last {
			break
		}
	}
	b.insns = slices.Clone(bc.scratch[:length])
	if p := c.machine.Prober; p != nil && p.Probed(c, c.PC) {
		b.insns[0].probe()
	}
	for offset := start; offset < start+4*uint64(length); offset += 4 {
		page.covered[offset/LineSize] |= 1 << (offset % LineSize / 4)
	}
	*page.slot(start) = b
	return b
}
