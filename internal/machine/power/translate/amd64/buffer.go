//go:build amd64

// Package amd64 is the translator's back end for x86-64 processors with AVX2
// and BMI2.
//
// trace.go lays out blocks, and hands each instruction to its emitter, which is
// in the file for its kind. layout.go says where the guest's state is meanwhile,
// and package x86 encodes the host's instructions.
package amd64

import (
	"encoding/binary"
	"runtime"
	"unsafe"

	"golang.org/x/sys/cpu"
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

const (
	// constantsSize is the room for vector constants, which come from a small
	// set. It keeps them a page away from code.
	constantsSize = 32 << 10
	// routinesSize is more than the code that all blocks share.
	routinesSize = 12 << 10
	// maxTraceSize is more than one call of Translate writes in either half.
	maxTraceSize       = (maxTraceLength + translate.MaxBlockLength) * maxInstructionSize
	maxInstructionSize = 1024

	// MinSize is the size of a cache that has just no room for code.
	MinSize = 2 * (constantsSize + routinesSize + maxTraceSize)
)

// A codeBuffer is the executable memory of one cache.
type codeBuffer struct {
	cache *translate.Cache

	x86.Assembler
	gate     x86.Label // loads the registers, and jumps to RAX
	exit     x86.Label // stores them, and returns the site in EAX
	lookup   x86.Label // leaves by LookupSite, for the guest address in RAX
	start    x86.Label // of the blocks' code
	coldHere x86.Label // in the upper half, which holds the code that seldom runs

	misses    missRoutines
	steps     transactionRoutines
	constants map[isa.Vector]x86.Label
	insns     []isa.Insn // of the block that is being translated
}

// New returns the back end for a cache.
func New(cache *translate.Cache) translate.Backend { return &codeBuffer{cache: cache} }

// HostSuits reports whether this processor has the instructions that translated
// code uses. It need not ask for LZCNT or TZCNT, which every processor with BMI2 has.
func HostSuits() bool {
	x := &cpu.X86
	return x.HasAVX2 && x.HasBMI2 && x.HasFMA && x.HasAES && x.HasPCLMULQDQ
}

func (cc *codeBuffer) Open() bool {
	if !HostSuits() {
		return false
	}
	buffer, err := unix.Mmap(-1, 0, cc.cache.Size, unix.PROT_READ|unix.PROT_WRITE|unix.PROT_EXEC, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err != nil {
		return false
	}
	_ = unix.Madvise(buffer[:len(buffer)/2], unix.MADV_HUGEPAGE) // only a hint: large programs would miss the host's TLB
	runtime.AddCleanup(cc, func(buffer []byte) { _ = unix.Munmap(buffer) }, buffer)
	cc.Buffer, cc.Here, cc.constants = buffer, constantsSize, map[isa.Vector]x86.Label{}
	cc.emitGates()
	cc.emitMisses()
	cc.emitTransactionRoutines()
	cc.start = cc.Here
	cc.Clear()
	return true
}

func (cc *codeBuffer) Clear() { cc.Here, cc.coldHere = cc.start, x86.Label(len(cc.Buffer)/2) }

// align moves on to where the host best fetches code, and returns that place.
func (cc *codeBuffer) align() x86.Label {
	cc.Here = (cc.Here + 15) &^ 15
	return cc.Here
}

func (cc *codeBuffer) full() bool {
	return int(cc.Here) > len(cc.Buffer)/2-maxTraceSize || int(cc.coldHere) > len(cc.Buffer)-maxTraceSize
}

func (cc *codeBuffer) Link(jump, target translate.Label) { cc.Aim(x86.Jump(jump), x86.Label(target)) }

func (cc *codeBuffer) HostAddress(label translate.Label) uintptr {
	return uintptr(unsafe.Pointer(unsafe.SliceData(cc.Buffer))) + uintptr(label)
}

func (cc *codeBuffer) Enter(at translate.Label, th *translate.Thread) (site uint32) {
	return callNative(cc.HostAddress(translate.Label(cc.gate)), cc.HostAddress(at), th, th.TLB)
}

// constant returns memory that holds v.
func (cc *codeBuffer) constant(v isa.Vector) x86.Label {
	label, ok := cc.constants[v]
	if !ok {
		label = x86.Label(16 * len(cc.constants))
		room := cc.Buffer[label : label+16 : constantsSize]
		binary.LittleEndian.PutUint64(room, v.Lo)
		binary.LittleEndian.PutUint64(room[8:], v.Hi)
		cc.constants[v] = label
	}
	return label
}

// Overruns reports whether the code of b takes more than half the room that the
// buffer reserves for it, or the constants so far more than a quarter of theirs.
// Tests ask it of a block full of each instruction.
func Overruns(backend translate.Backend, b translate.Block, t *tlb.TLB) bool {
	cc := backend.(*codeBuffer)
	cc.Clear()
	hot, cold := cc.Here, cc.coldHere
	cc.Translate(b, 0, t)
	return max(cc.Here-hot, cc.coldHere-cold) > translate.MaxBlockLength*maxInstructionSize/2 || 16*len(cc.constants) > constantsSize/4
}
