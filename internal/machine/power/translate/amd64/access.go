//go:build amd64

package amd64

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// An addressing is how an access forms its address.
type addressing uint8

const (
	displacedMode addressing = 0
	indexedMode   addressing = 1
	updating      addressing = 2
)

// A transfer moves data between a register and the guest memory whose address
// is in RAX. It returns the register that holds a new value for RT, if any.
type transfer func(t *translator, in *isa.Insn) (loaded x86.Operand)

func accessEmitters() map[string]emitter {
	table := map[string]emitter{
		"lbarx": loadAndReserve(x86.Byte), "lharx": loadAndReserve(x86.Word),
		"lwarx": loadAndReserve(x86.Dword), "ldarx": loadAndReserve(x86.Qword),
		"stbcx.": storeIfReserved(x86.Byte), "sthcx.": storeIfReserved(x86.Word),
		"stwcx.": storeIfReserved(x86.Dword), "stdcx.": storeIfReserved(x86.Qword),
		"dcbz": func(t *translator, in *isa.Insn) {
			t.emitAddress(in, indexedMode)
			t.DoImm(x86.And, x86.Qword, rax, -isa.LineSize)
			line := t.hostMemory(tlbWrite, isa.LineSize)
			t.Vector(x86.PXOR, x0, x0, x0)
			for offset := 0; offset < isa.LineSize; offset += 16 {
				t.Store(x86.StoreDQU, line.Plus(offset), x0)
			}
		},
	}
	zero, sign := (*x86.Assembler).ZeroExtend, (*x86.Assembler).SignExtend
	for name, move := range map[string]transfer{
		"lbz": loadGPR(zero, x86.Byte), "lhz": loadGPR(zero, x86.Word), "lwz": loadGPR(zero, x86.Dword), "ld": loadGPR(zero, x86.Qword),
		"lha": loadGPR(sign, x86.Word), "lwa": loadGPR(sign, x86.Dword),
		"stb": storeGPR(x86.Byte), "sth": storeGPR(x86.Word), "stw": storeGPR(x86.Dword), "std": storeGPR(x86.Qword),
		"lfd": loadFPR(x86.Qword), "lfs": loadSingleFPR, "stfd": storeFPR(x86.Qword), "stfs": storeSingleFPR,
	} {
		table[name], table[name+"x"] = access(displacedMode, move), access(indexedMode, move)
		table[name+"u"], table[name+"ux"] = access(displacedMode|updating, move), access(indexedMode|updating, move)
	}
	delete(table, "lwau") // there is no such instruction

	for name, move := range map[string]transfer{
		"lhbrx": loadReversed(x86.Word), "lwbrx": loadReversed(x86.Dword), "ldbrx": loadReversed(x86.Qword),
		"sthbrx": storeReversed(x86.Word), "stwbrx": storeReversed(x86.Dword), "stdbrx": storeReversed(x86.Qword),

		"lfiwzx": loadFPR(x86.Dword), "stfiwx": storeFPR(x86.Dword), "lfiwax": loadSignedFPR,
		"lxsdx": loadScalar(zero, x86.Qword), "lxsiwzx": loadScalar(zero, x86.Dword), "lxsiwax": loadScalar(sign, x86.Dword),
		"stxsdx": storeFPR(x86.Qword), "stxsiwx": storeFPR(x86.Dword), "lxsspx": loadSingleScalar, "stxsspx": storeSingleFPR,

		"lvx": loadAlignedVector, "stvx": storeAlignedVector, "lxvdsx": loadVector(x86.MOVDDUP, x86.Qword),
		"lxvd2x": loadShuffled(swapDoublewords), "stxvd2x": storeShuffled(swapDoublewords),
		"lxvw4x": loadShuffled(reverseWords), "stxvw4x": storeShuffled(reverseWords),

		"lxsibzx": loadScalar(zero, x86.Byte), "lxsihzx": loadScalar(zero, x86.Word),
		"stxsibx": storeFPR(x86.Byte), "stxsihx": storeFPR(x86.Word),
		"lxvx": loadVector(x86.MOVDQU, vectorSize), "stxvx": storeVector, "lxvwsx": loadVector(x86.PBROADCASTD, x86.Dword),
		"lxvb16x": loadLanesReversed(x86.Byte), "stxvb16x": storeLanesReversed(x86.Byte),
		"lxvh8x": loadLanesReversed(x86.Word), "stxvh8x": storeLanesReversed(x86.Word),
	} {
		table[name] = access(indexedMode, move)
	}
	for name, move := range map[string]transfer{
		"lxv": loadVector(x86.MOVDQU, vectorSize), "stxv": storeVector,
		"lxsd": loadFPR(x86.Qword), "stxsd": storeFPR(x86.Qword), "lxssp": loadSingleFPR, "stxssp": storeSingleFPR,
	} {
		table[name] = access(displacedMode, move)
	}
	return table
}

func access(mode addressing, move transfer) emitter {
	return func(t *translator, in *isa.Insn) {
		t.emitAddress(in, mode)
		loaded := move(t, in)
		switch mode {
		case displacedMode | updating:
			t.DoImm(x86.Add, x86.Qword, gprs[in.A], int32(in.Imm))
		case indexedMode | updating:
			t.Do(x86.Add, x86.Qword, gprs[in.A], t.source(in.B, rcx))
		}
		if loaded != nil {
			t.Move(x86.Qword, gprs[in.T], loaded)
		}
	}
}

// emitAddress puts the effective address in RAX.
func (t *translator) emitAddress(in *isa.Insn, mode addressing) {
	switch indexed := mode&indexedMode != 0; {
	case indexed && in.A == 0:
		t.Move(x86.Qword, rax, gprs[in.B])
	case indexed:
		t.Address(rax, x86.Mem{Base: t.source(in.A, rax), Index: t.source(in.B, rcx), Scale: 1})
	case in.A == 0:
		t.Constant(rax, in.Imm)
	case in.Imm == 0:
		t.Move(x86.Qword, rax, gprs[in.A])
	default:
		t.Address(rax, x86.Mem{Base: t.source(in.A, rax), Disp: int32(in.Imm)})
	}
}

// hostMemory looks up the address in RAX as load and store do, with tlbRead or
// tlbWrite. The operand uses RAX and RCX, and RDX and x5 are lost. A miss goes
// to the interpreter.
func (t *translator) hostMemory(right int32, size x86.Size) x86.Mem {
	const stackPointer = 1
	if !t.byLines() && t.insns[t.index].A == stackPointer && size <= vectorSize {
		t.lookUpStack(right, size)
	} else {
		t.lookUpOrCall(right, size)
	}
	return x86.Mem{Base: rcx, Index: rax, Scale: 1}
}

func tlbEntry(array int32) x86.Mem { return x86.Mem{Base: tlbReg, Index: rcx, Scale: 8, Disp: array} }

// lookUp leaves the index in RCX and the offset in RAX. The flags say Above for a miss.
func (cc *codeBuffer) lookUp(shift uint64, right int32, size x86.Size) {
	cc.index(rcx, rdx, shift)
	cc.Do(x86.Sub, x86.Qword, rax, tlbEntry(right))
	cc.DoImm(x86.Cmp, x86.Qword, rax, 1<<shift-int32(size))
}

// index is TLB.Index, of the address in RAX, shifted by indexShift.
func (cc *codeBuffer) index(dst, scratch x86.Reg, shift uint64) {
	cc.RotateRight(x86.Qword, dst, rax, uint8(shift)-indexShift)
	cc.RotateRight(x86.Qword, scratch, rax, tlb.Fold)
	cc.Address(dst, x86.Mem{Base: dst, Index: scratch, Scale: 1 << indexShift})
	cc.DoImm(x86.And, x86.Dword, dst, (tlb.Length-1)<<indexShift)
}

// lookUpStack tries a shortcut first, since the stack seldom changes its page.
func (t *translator) lookUpStack(right int32, size x86.Size) {
	unit, limit, host := shortcutFields(right)
	t.Do(x86.Sub, x86.Qword, rax, unit)
	t.Do(x86.Cmp, x86.Qword, rax, limit)
	elsewhere := t.JumpIf(x86.AboveOrEqual)
	t.Move(x86.Qword, rcx, host)
	found, site := t.Here, t.ownSite()

	t.later(func() {
		t.Land(elsewhere)
		t.callMiss(site, miss{inShortcut, right, size}, found)
	})
}

// emitStackMiss looks in the TLB itself, and makes a hit the shortcut. Otherwise
// it runs on, into the routine for any other miss.
func (cc *codeBuffer) emitStackMiss(right int32, size x86.Size) {
	unit, limit, host := shortcutFields(right)
	cc.Do(x86.Add, x86.Qword, rax, unit)
	cc.Push(rdx)
	cc.lookUp(memory.PageShift, right, size)
	cc.Pop(rdx)
	missed := cc.JumpIf(x86.Above)
	cc.Move(x86.Qword, rdx, tlbEntry(right))
	cc.Move(x86.Qword, rcx, tlbEntry(tlbHost))
	cc.Move(x86.Qword, unit, rdx)
	cc.Move(x86.Qword, host, rcx)
	cc.MoveImm(x86.Qword, limit, memory.PageSize-int32(vectorSize))
	cc.Return()
	cc.Land(missed)
}

// An extension is ZeroExtend or SignExtend.
type extension func(*x86.Assembler, x86.Size, x86.Reg, x86.Operand)

func loadGPR(extend extension, size x86.Size) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		value := destination(in.T)
		if in.T == in.B { // an update may still need RB
			value = rax
		}
		extend(&t.Assembler, size, value, t.hostMemory(tlbRead, size))
		return value
	}
}

func storeGPR(size x86.Size) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		t.Move(size, t.hostMemory(tlbWrite, size), t.source(in.T, rdx))
		return nil
	}
}

func loadReversed(size x86.Size) transfer {
	return func(t *translator, _ *isa.Insn) x86.Operand {
		t.ZeroExtend(size, rax, t.hostMemory(tlbRead, size))
		t.SwapBytes(size, rax)
		return rax
	}
}

func storeReversed(size x86.Size) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		host := t.hostMemory(tlbWrite, size)
		t.Move(x86.Qword, rdx, gprs[in.T])
		t.SwapBytes(size, rdx)
		t.Move(size, host, rdx)
		return nil
	}
}

func loadAndReserve(size x86.Size) emitter {
	return func(t *translator, in *isa.Insn) {
		t.emitAddress(in, indexedMode)
		t.TestImm(x86.Byte, rax, int32(size-1))
		t.interpretIf(x86.NotEqual)
		t.ZeroExtend(size, rdx, t.hostMemory(tlbRead, size))
		t.emitAddress(in, indexedMode)
		t.Move(x86.Qword, field(&layout.Reservation.Addr), rax)
		t.MoveImm(x86.Qword, field(&layout.Reservation.Size), int32(size))
		t.setGPR(in.T, rdx)
	}
}

// storeIfReserved leaves a store that fails to the interpreter.
func storeIfReserved(size x86.Size) emitter {
	return func(t *translator, in *isa.Insn) {
		if t.cache.WatchLocks {
			t.interpret()
			return
		}
		t.emitAddress(in, indexedMode)
		t.Do(x86.Cmp, x86.Qword, rax, field(&layout.Reservation.Addr))
		t.interpretIf(x86.NotEqual)
		t.DoImm(x86.Cmp, x86.Qword, field(&layout.Reservation.Size), int32(size))
		t.interpretIf(x86.NotEqual)
		storeGPR(size)(t, in)
		t.MoveImm(x86.Qword, field(&layout.Reservation.Addr), 0)
		t.MoveImm(x86.Qword, field(&layout.Reservation.Size), 0)
		t.Move(x86.Dword, rax, equalBits)
		t.setCRField(0, rax)
	}
}

func loadFPR(size x86.Size) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		t.Load(map[x86.Size]x86.VectorOp{x86.Dword: x86.MOVD, x86.Qword: x86.MOVQ}[size], x0, t.hostMemory(tlbRead, size))
		t.setFPR(in.T, x0)
		return nil
	}
}

func loadSignedFPR(t *translator, in *isa.Insn) x86.Operand {
	t.SignExtend(x86.Dword, rax, t.hostMemory(tlbRead, x86.Dword))
	t.Load(x86.MOVQ, x0, rax)
	t.setFPR(in.T, x0)
	return nil
}

func loadScalar(extend extension, size x86.Size) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		extend(&t.Assembler, size, rax, t.hostMemory(tlbRead, size))
		t.Load(x86.MOVQ, x0, rax)
		t.setScalar(in.T, x0)
		return nil
	}
}

func storeFPR(size x86.Size) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		host := t.hostMemory(tlbWrite, size)
		t.Move(size, rdx, scalar(in.T))
		t.Move(size, host, rdx)
		return nil
	}
}

func loadSingleFPR(t *translator, in *isa.Insn) x86.Operand {
	t.widenSingle(t.hostMemory(tlbRead, x86.Dword))
	t.setFPR(in.T, x0)
	return nil
}

func loadSingleScalar(t *translator, in *isa.Insn) x86.Operand {
	t.widenSingle(t.hostMemory(tlbRead, x86.Dword))
	t.setScalar(in.T, x0)
	return nil
}

func storeSingleFPR(t *translator, in *isa.Insn) x86.Operand {
	t.narrowExactly(x0, in.T)
	t.Store(x86.StoreD, t.hostMemory(tlbWrite, x86.Dword), x0)
	return nil
}

const vectorSize x86.Size = 16

func loadAlignedVector(t *translator, in *isa.Insn) x86.Operand {
	t.DoImm(x86.And, x86.Qword, rax, -int32(vectorSize))
	return loadVector(x86.MOVDQU, vectorSize)(t, in)
}

func storeAlignedVector(t *translator, in *isa.Insn) x86.Operand {
	t.DoImm(x86.And, x86.Qword, rax, -int32(vectorSize))
	return storeVector(t, in)
}

func loadVector(op x86.VectorOp, size x86.Size) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		t.Load(op, x0, t.hostMemory(tlbRead, size))
		t.setVSR(in.T, x0)
		return nil
	}
}

func storeVector(t *translator, in *isa.Insn) x86.Operand {
	t.Store(x86.StoreDQU, t.hostMemory(tlbWrite, vectorSize), t.vector(in.T, x0))
	return nil
}

func loadLanesReversed(lane x86.Size) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		t.Load(x86.MOVDQU, x0, t.hostMemory(tlbRead, vectorSize))
		t.exchangeBytes(x0, vectorSize-lane)
		t.setVSR(in.T, x0)
		return nil
	}
}

func storeLanesReversed(lane x86.Size) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		t.exchangeBytes(t.vector(in.T, x0), vectorSize-lane)
		t.Store(x86.StoreDQU, t.hostMemory(tlbWrite, vectorSize), x0)
		return nil
	}
}

// Orders of words, for PSHUFD.
const (
	swapDoublewords = 0b01_00_11_10
	reverseWords    = 0b00_01_10_11
)

func loadShuffled(order uint8) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		t.VectorImm(x86.PSHUFD, x0, 0, t.hostMemory(tlbRead, vectorSize), order)
		t.setVSR(in.T, x0)
		return nil
	}
}

func storeShuffled(order uint8) transfer {
	return func(t *translator, in *isa.Insn) x86.Operand {
		t.VectorImm(x86.PSHUFD, x0, 0, t.vsr(in.T), order)
		t.Store(x86.StoreDQU, t.hostMemory(tlbWrite, vectorSize), x0)
		return nil
	}
}
