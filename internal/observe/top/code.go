package top

import (
	"strconv"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/trace"
)

// Registers that keep their meaning throughout a program.
const (
	registers = asm.R6 // the probed thread's
	current   = asm.R7 // its attempt, or null
	kept      = asm.R8 // a value that must outlast a call
)

// Places on a program's stack.
const (
	ownerSlot   = -8
	scratchSlot = ownerSlot - 16
	zeroSlot    = scratchSlot - int16(attemptSize)
)

// The labels at the end of every program.
const (
	dropLabel = "drop"
	exitLabel = "exit"
)

// code builds the program of one probe. Each method adds a step, and returns its receiver.
type code struct {
	maps         *kernelMaps
	instructions asm.Instructions
	labels       int
	pending      string // the label of the next instruction
	mayDrop      bool
}

func newCode(maps *kernelMaps) *code {
	return (&code{maps: maps}).add(asm.Mov.Reg(registers, asm.R1))
}

func (c *code) add(instructions ...asm.Instruction) *code {
	if c.pending != "" {
		instructions[0], c.pending = instructions[0].WithSymbol(c.pending), ""
	}
	c.instructions = append(c.instructions, instructions...)
	return c
}

// unless adds body, and a jump over it that is taken if "r op value".
func (c *code) unless(r asm.Register, op asm.JumpOp, value int32, body func()) *code {
	c.labels++
	label := "after" + strconv.Itoa(c.labels)
	c.add(op.Imm(r, value, label))
	body()
	return c.label(label)
}

func (c *code) label(name string) *code {
	if c.pending != "" { // an instruction can have only one
		c.add(asm.Mov.Imm(asm.R5, 0))
	}
	c.pending = name
	return c
}

func (c *code) end() asm.Instructions {
	if c.mayDrop { // the verifier refuses code that cannot be reached
		c.add(asm.Ja.Label(exitLabel)).label(dropLabel).add(asm.StoreImm(asm.RFP, scratchSlot, 0, asm.Word))
		c.lookUp(c.maps.dropped, asm.RFP, scratchSlot)
		c.add(asm.JEq.Imm(asm.R0, 0, exitLabel), asm.Mov.Imm(asm.R1, 1), asm.StoreXAdd(asm.R0, asm.R1, asm.DWord))
	}
	return c.label(exitLabel).add(asm.Mov.Imm(asm.R0, 0), asm.Return()).instructions
}

func (c *code) point(r, base asm.Register, offset int16) *code {
	return c.add(asm.Mov.Reg(r, base), asm.Add.Imm(r, int32(offset)))
}

func (c *code) lookUp(m *ebpf.Map, base asm.Register, key int16) *code {
	return c.add(asm.LoadMapPtr(asm.R1, m.FD())).point(asm.R2, base, key).add(asm.FnMapLookupElem.Call())
}

// lookUpOrAdd leaves an entry in R0, which is all zeros if it is new. If there
// is no room, the attempt is dropped.
func (c *code) lookUpOrAdd(m *ebpf.Map, base asm.Register, key int16) *code {
	c.mayDrop = true
	return c.lookUp(m, base, key).unless(asm.R0, asm.JNE, 0, func() {
		c.add(asm.Mov.Imm(asm.R0, 0))
		for offset := int16(0); offset < int16(m.ValueSize()); offset += 8 {
			c.add(asm.StoreMem(asm.RFP, zeroSlot+offset, asm.R0, asm.DWord))
		}
		c.add(asm.LoadMapPtr(asm.R1, m.FD())).point(asm.R2, base, key).point(asm.R3, asm.RFP, zeroSlot)
		c.add(asm.Mov.Imm(asm.R4, unix.BPF_NOEXIST), asm.FnMapUpdateElem.Call())
		c.lookUp(m, base, key).add(asm.JEq.Imm(asm.R0, 0, dropLabel))
	})
}

// readUser copies the process's memory at R3 to the scratch slot, or else zeros.
func (c *code) readUser(size int32) *code {
	return c.point(asm.R1, asm.RFP, scratchSlot).add(asm.Mov.Imm(asm.R2, size), asm.FnProbeReadUser.Call())
}

// An operand leaves a value of the probed thread in R0.
type operand func(*code)

func constant[T ~uint8](value T) operand {
	return func(c *code) { c.add(asm.Mov.Imm(asm.R0, int32(value))) }
}

func inRegister(r register) operand {
	return func(c *code) { c.add(asm.LoadMem(asm.R0, registers, int16(r), asm.DWord)) }
}

func inMemory(base register, offset int32, size asm.Size) operand {
	return func(c *code) {
		c.add(asm.LoadMem(asm.R3, registers, int16(base), asm.DWord), asm.Add.Imm(asm.R3, offset))
		c.readUser(int32(size.Sizeof())).add(asm.LoadMem(asm.R0, asm.RFP, scratchSlot, size))
	}
}

func threadID(c *code) { c.add(asm.FnGetCurrentPidTgid.Call(), asm.Mov.Reg32(asm.R0, asm.R0)) }

// softwareCause turns a runtime's reason into a cause.
func softwareCause(reason operand) operand {
	return func(c *code) { c.load(reason).add(asm.Add.Imm(asm.R0, int32(trace.LockedRead))) }
}

func (c *code) load(value operand) *code {
	value(c)
	return c
}

func (c *code) set(field int16, size asm.Size, value operand) *code {
	return c.load(value).add(asm.StoreMem(current, field, asm.R0, size))
}

// anyAttempt finds the latest attempt of owner, or a blank one. It leaves the depth in R0.
func (c *code) anyAttempt(owner operand) *code {
	c.load(owner).add(asm.StoreMem(asm.RFP, ownerSlot, asm.R0, asm.DWord)).lookUpOrAdd(c.maps.attempts, asm.RFP, ownerSlot)
	return c.add(asm.Mov.Reg(current, asm.R0), asm.LoadMem(asm.R0, current, atDepth, asm.Word))
}

// liveAttempt is like anyAttempt, but exits unless we saw the attempt begin and
// have not seen it end.
func (c *code) liveAttempt(owner operand) *code {
	c.load(owner).add(asm.StoreMem(asm.RFP, ownerSlot, asm.R0, asm.DWord)).lookUp(c.maps.attempts, asm.RFP, ownerSlot)
	return c.add(asm.JEq.Imm(asm.R0, 0, exitLabel), asm.Mov.Reg(current, asm.R0),
		asm.LoadMem(asm.R0, current, atDepth, asm.Word), asm.JEq.Imm(asm.R0, 0, exitLabel))
}

// nestAbove adds step to the depth in R0 and exits, if that depth is above floor.
func (c *code) nestAbove(floor, step int32) *code {
	return c.unless(asm.R0, asm.JLE, floor, func() {
		c.add(asm.Add.Imm(asm.R0, step), asm.StoreMem(current, atDepth, asm.R0, asm.Word), asm.Ja.Label(exitLabel))
	})
}

// begin starts an attempt, at the site of the last one.
func (c *code) begin(method operand) *code {
	c.add(asm.LoadMem(asm.R0, current, atThis, asm.Word), asm.StoreMem(current, atPrevious, asm.R0, asm.Word))
	c.set(atMethod, asm.Byte, method).add(asm.StoreMem(current, atFirstMethod, asm.R0, asm.Byte))
	c.set(atThread, asm.Word, threadID).add(asm.StoreImm(current, atDepth, 1, asm.Word))
	return c.add(asm.FnKtimeGetNs.Call(), asm.StoreMem(current, atBegan, asm.R0, asm.DWord))
}

// walkFrames takes the site from the chain of frame pointers.
func (c *code) walkFrames() *code {
	c.add(asm.LoadMem(asm.R3, registers, int16(rbp), asm.DWord))
	for i := range int16(maxCalls) {
		c.readUser(16).add(asm.LoadMem(asm.R3, asm.RFP, scratchSlot, asm.DWord),
			asm.LoadMem(asm.R0, asm.RFP, scratchSlot+8, asm.DWord), asm.StoreMem(current, atCalls+8*i, asm.R0, asm.DWord))
	}
	return c
}

func (c *code) commit() *code { return c.finish(trace.Commit, constant(trace.Cause(0))) }

func (c *code) abort(cause operand) *code { return c.finish(trace.Abort, cause) }

// finish ends the attempt, and sends it or counts it.
func (c *code) finish(kind trace.Kind, cause operand) *code {
	c.set(atKind, asm.Byte, constant(kind)).set(atCause, asm.Byte, cause).add(asm.StoreImm(current, atDepth, 0, asm.Word))
	c.add(asm.FnKtimeGetNs.Call(), asm.StoreMem(current, atEnded, asm.R0, asm.DWord),
		asm.LoadMem(asm.R1, current, atBegan, asm.DWord), asm.Mov.Reg(kept, asm.R0), asm.Sub.Reg(kept, asm.R1))
	count := func() {
		c.lookUpOrAdd(c.maps.counts, current, 0)
		c.point(asm.R2, asm.R0, atNanoseconds).add(asm.StoreXAdd(asm.R2, kept, asm.DWord))
		c.point(asm.R2, asm.R0, atCount).add(asm.Mov.Imm(asm.R1, 1), asm.StoreXAdd(asm.R2, asm.R1, asm.DWord))
	}
	if c.maps.ring == nil {
		count()
		return c
	}
	c.add(asm.LoadMapPtr(asm.R1, c.maps.ring.FD()), asm.Mov.Reg(asm.R2, current), asm.Mov.Imm(asm.R3, int32(attemptSize)),
		asm.Mov.Imm(asm.R4, unix.BPF_RB_NO_WAKEUP), asm.FnRingbufOutput.Call())
	return c.unless(asm.R0, asm.JEq, 0, count)
}
