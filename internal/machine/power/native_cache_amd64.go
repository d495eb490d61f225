package power

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/cpu"
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/x86"
)

const (
	defaultCodeSize = 64 << 20
	// defaultHeat is how often a block is interpreted before it is translated,
	// which costs about as much.
	defaultHeat = 32

	// constantsSize is the room for vector constants, which come from a small
	// set. It keeps them a page away from code.
	constantsSize = 32 << 10
	// maxTraceSize is more than one call of translate writes in either half.
	maxTraceSize       = (maxTraceLength + maxBlockLength) * maxInstructionSize
	maxInstructionSize = 1024
)

// A codeCache holds translated code, and starts afresh when it is full.
//
// Nothing else ever removes code. It is reached from its block, through a TLB,
// or by a jump from the same page; so when a page's blocks are dropped and the
// TLBs flushed, all of the page's code is out of reach.
type codeCache struct {
	size, heat int // tests choose small ones

	x86.Assembler           // its buffer is nil until some block is hot
	refused       bool      // the host would not give executable memory
	gate          x86.Label // loads the registers, and jumps to RAX
	exit          x86.Label // stores them, and returns the site in EAX
	lookup        x86.Label // leaves by lookupSite, for the guest address in RAX
	start         x86.Label // of the blocks' code
	coldHere      x86.Label // in the upper half, which holds the code that seldom runs

	misses    map[miss]x86.Label
	epoch     uint32 // counts fresh starts
	sites     []site
	constants map[Vector]x86.Label

	// For replayFloat.
	spare    *CPU
	replayed insn
}

func newCodeCache() codeCache { return codeCache{size: defaultCodeSize, heat: defaultHeat} }

// A translation is a block's code for one address and one size of TLB unit.
type translation struct {
	addr  uint64
	epoch uint32
	entry x86.Label // 0 if there is no code
	needs conditions
	heat  int32
}

type translations struct{ forPages, forLines translation }

func (b *block) translation(t *tlb) *translation {
	if t.shift == lineShift {
		return &b.translations.forLines
	}
	return &b.translations.forPages
}

func (cc *codeCache) address(label x86.Label) uintptr {
	return uintptr(unsafe.Pointer(unsafe.SliceData(cc.Buffer))) + uintptr(label)
}

// find returns the code of b, which may be nil, for running at addr.
func (cc *codeCache) find(b *block, addr uint64, tlb *tlb) *translation {
	if b != nil {
		if t := b.translation(tlb); t.entry != 0 && t.addr == addr && t.epoch == cc.epoch {
			return t
		}
	}
	return nil
}

// warm counts a run of the block at c's PC, and translates it if that makes it hot.
func (cc *codeCache) warm(c *CPU, b *block) *translation {
	t := b.translation(c.tlb)
	if t.heat++; int(t.heat) < cc.heat {
		return nil
	}
	t.heat = 0
	if cc.Buffer == nil && !cc.open() {
		return nil
	}
	if int(cc.Here) > cc.size/2-maxTraceSize || int(cc.coldHere) > cc.size-maxTraceSize {
		cc.restart(c.machine.views)
	}
	translate(c.machine, b, c.PC, c.tlb)
	return t
}

// hostSuits need not ask for LZCNT, which every processor with BMI2 has.
func hostSuits() bool {
	x := &cpu.X86
	return x.HasAVX2 && x.HasBMI2 && x.HasFMA && x.HasAES && x.HasPCLMULQDQ
}

func (cc *codeCache) open() bool {
	if cc.refused || !hostSuits() {
		return false
	}
	buffer, err := unix.Mmap(-1, 0, cc.size, unix.PROT_READ|unix.PROT_WRITE|unix.PROT_EXEC, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if cc.refused = err != nil; cc.refused {
		return false
	}
	runtime.AddCleanup(cc, func(buffer []byte) { _ = unix.Munmap(buffer) }, buffer)
	cc.Buffer, cc.Here = buffer, constantsSize
	cc.sites, cc.constants, cc.spare = make([]site, lookupSite+1), map[Vector]x86.Label{}, &CPU{}
	cc.emitGates()
	cc.emitMisses()
	cc.start, cc.coldHere = cc.Here, x86.Label(cc.size/2)
	return true
}

func (cc *codeCache) restart(vs views) {
	vs.each((*tlb).flushJumps)
	clear(cc.sites)
	cc.Here, cc.coldHere, cc.sites = cc.start, x86.Label(cc.size/2), cc.sites[:lookupSite+1]
	cc.epoch++
}

// link aims a branch at its target, if that has been translated by now.
func (cc *codeCache) link(s *site, tlb *tlb) {
	if t := cc.find(s.block.page.find(memory.PageOffset(s.addr)), s.addr, tlb); t != nil {
		cc.Aim(x86.Jump(s.label), t.entry)
	}
}

func (cc *codeCache) addSite(s site) uint32 {
	cc.sites = append(cc.sites, s)
	return uint32(len(cc.sites) - 1)
}

// constant returns memory that holds v.
func (cc *codeCache) constant(v Vector) x86.Label {
	label, ok := cc.constants[v]
	if !ok {
		label = x86.Label(16 * len(cc.constants))
		copy(cc.Buffer[label:label+16:constantsSize], lanes[byte](&v))
		cc.constants[v] = label
	}
	return label
}
