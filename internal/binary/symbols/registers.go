package symbols

import (
	"debug/elf"
	"errors"
	"io"
	"math"

	"github.com/go-delve/delve/pkg/dwarf/op"

	"github.com/powertm/powertm/ptrace/regset"
)

// DWARF's numbers for registers.
const (
	powerSP   = 1
	powerFPR0 = 32
	powerLR   = 65
	amd64BP   = 6
	amd64SP   = 7

	powerGoroutine = 30
	amd64Goroutine = 14

	powerThreadPointer = 13
	amd64ThreadPointer = 58

	registerCount = 66
)

// Registers is what is known of the registers in one frame, by DWARF's numbers.
type Registers struct {
	Machine elf.Machine
	PC      uint64
	values  [registerCount]uint64
	known   [registerCount]bool

	// What Go's runtime may have done between this frame and its callee.
	interrupted bool // it faked the call, at an instruction that makes none
	otherStack  bool // it changed stacks
}

// PowerRegisters converts the state of a POWER thread.
func PowerRegisters(r *regset.Registers) Registers {
	regs := Registers{Machine: elf.EM_PPC64, PC: r.NIP}
	for i := range 32 {
		regs.Set(i, r.GPR[i])
		regs.Set(powerFPR0+i, r.VSR[i].Hi)
	}
	regs.Set(powerLR, r.LR)
	return regs
}

// Get returns register n, if it is known.
func (r *Registers) Get(n int) (value uint64, known bool) {
	if n < 0 || n >= registerCount {
		return 0, false
	}
	return r.values[n], r.known[n]
}

// Set makes register n known.
func (r *Registers) Set(n int, value uint64) {
	if n >= 0 && n < registerCount {
		r.values[n], r.known[n] = value, true
	}
}

// SP returns the stack pointer.
func (r *Registers) SP() uint64 { return r.values[r.spNumber()] }

func (r *Registers) spNumber() int {
	if r.Machine == elf.EM_PPC64 {
		return powerSP
	}
	return amd64SP
}

// Narrow returns the bits that a value of type t has in memory, given those of
// the register n that holds it. POWER widens a float to a double in a register.
func (r *Registers) Narrow(n int, bits uint64, t *Type) uint64 {
	if r.Machine == elf.EM_PPC64 && n >= powerFPR0 && t.Kind == Float && t.Size == 4 {
		return uint64(math.Float32bits(float32(math.Float64frombits(bits))))
	}
	return bits
}

// preserved returns the registers that the C ABI keeps across a call.
func (r *Registers) preserved() Registers {
	kept := Registers{Machine: r.Machine}
	for n := range registerCount {
		keep := n == 3 || n == amd64BP || n >= 12 && n <= 15 || n == amd64ThreadPointer
		if r.Machine == elf.EM_PPC64 {
			keep = n == 2 || n >= 13 && n < 32 || n >= powerFPR0+14 && n < powerFPR0+32
		}
		if keep && r.known[n] {
			kept.Set(n, r.values[n])
		}
	}
	return kept
}

// ErrOptimizedOut means that a value is nowhere to be found at this point of the program.
var ErrOptimizedOut = errors.New("value has been optimized out")

// An evaluator runs DWARF expressions in one frame.
type evaluator struct {
	regs                 *Registers
	memory               io.ReaderAt
	bias, cfa, frameBase uint64
}

// run returns the address that an expression yields, or else the pieces of the value.
func (e evaluator) run(expression []byte) (addr uint64, pieces []op.Piece, err error) {
	err = ErrOptimizedOut
	defer survive()
	regs := op.DwarfRegisters{StaticBase: e.bias, CFA: int64(e.cfa), FrameBase: int64(e.frameBase), ByteOrder: le}
	for n := registerCount - 1; n >= 0; n-- {
		if value, known := e.regs.Get(n); known {
			regs.AddReg(uint64(n), op.DwarfRegisterFromUint64(value))
		}
	}
	complete := true
	regs.SetLoadMoreCallback(func() { complete = false })
	result, pieces, failure := op.ExecuteStackProgram(regs, expression, 8, func(b []byte, addr uint64) (int, error) {
		return e.memory.ReadAt(b, int64(addr))
	})
	if failure != nil || !complete {
		return 0, nil, ErrOptimizedOut
	}
	return uint64(result), pieces, nil
}

func readWord(memory io.ReaderAt, addr uint64) (uint64, bool) {
	var b [8]byte
	n, _ := memory.ReadAt(b[:], int64(addr))
	return le.Uint64(b[:]), n == len(b)
}
