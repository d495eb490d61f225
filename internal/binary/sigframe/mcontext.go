package sigframe

import (
	"encoding/binary"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/ptrace/regset"
)

// An mcontext has two parts. The scalars (pt_regs, FPRs and FPSCR) have fixed
// places. The vector area (VRs, VSCR, VRSAVE, then the low halves of VSR 0 to
// 31) is found through a pointer on 64-bit, and the MSR says how much of it
// is valid.
//
// The functions here panic if a buffer is shorter than its documented size.

const (
	quadword = 16
	vmxSize  = 34 * quadword
	vsxSize  = 32 * 8

	// A 32-bit frame has no 34th quadword, and keeps VRSAVE beside VSCR.
	vrsaveOffset   = 33 * quadword
	vrsaveOffset32 = 32 * quadword

	// MaxVectorsSize is the most that VectorsSize returns.
	MaxVectorsSize = vmxSize + vsxSize
)

// Encode fills mc, of Mcontext.Size bytes, with all of r's registers and with
// the pointers that suit an mcontext at addr, a multiple of 8.
func (l *Layout) Encode(mc []byte, addr uint64, r *regset.Registers) {
	l.EncodeScalars(mc, r)
	vectors := addr + uint64(l.Mcontext.Vectors)
	if l.ABI != regset.PPC32 {
		vectors = (vectors + quadword - 1) &^ (quadword - 1)
		l.PutPointer(mc[l.Mcontext.Regs:], addr+uint64(l.Mcontext.General))
		l.PutPointer(mc[l.Mcontext.VectorsPointer:], vectors)
	}
	l.EncodeVectors(mc[vectors-addr:], htm.MSRVEC|htm.MSRVSX, r)
}

// ScalarsSize returns how much of an mcontext EncodeScalars, DecodeScalars and
// VectorsAddress use.
func (l *Layout) ScalarsSize() int { return l.Mcontext.Vectors }

// EncodeScalars writes r's general and floating-point registers to mc.
func (l *Layout) EncodeScalars(mc []byte, r *regset.Registers) {
	must(regset.General.Encode(l.ABI, mc[l.Mcontext.General:], r))
	must(regset.FP.Encode(l.ABI, mc[l.Mcontext.FP:], r))
}

// DecodeScalars reads the general and floating-point registers of mc into r.
func (l *Layout) DecodeScalars(mc []byte, r *regset.Registers) {
	must(regset.General.Decode(l.ABI, mc[l.Mcontext.General:], r))
	must(regset.FP.Decode(l.ABI, mc[l.Mcontext.FP:], r))
}

// VectorsAddress returns the address of the vector area of mc, which is at
// addr. On 64-bit the program may have pointed it anywhere, or set it to 0
// for none.
func (l *Layout) VectorsAddress(mc []byte, addr uint64) uint64 {
	if l.ABI == regset.PPC32 {
		return addr + uint64(l.Mcontext.Vectors)
	}
	return l.Pointer(mc[l.Mcontext.VectorsPointer:])
}

// VectorsSize returns the size of the vector area of a frame with this MSR.
func (l *Layout) VectorsSize(msr htm.MSR) int {
	if msr&htm.MSRVSX != 0 {
		return l.vsxOffset() + vsxSize
	}
	return l.vsxOffset()
}

// EncodeVectors writes to area, of VectorsSize(msr) bytes, VRSAVE and the
// registers that msr marks as valid.
func (l *Layout) EncodeVectors(area []byte, msr htm.MSR, r *regset.Registers) {
	var vmx [vmxSize]byte
	must(regset.VMX.Encode(l.ABI, vmx[:], r))
	if msr&htm.MSRVEC != 0 {
		copy(area[:vrsaveOffset], vmx[:])
	}
	copy(l.vrsave(area), vmx[vrsaveOffset:])
	if msr&htm.MSRVSX != 0 {
		must(regset.VSX.Encode(l.ABI, area[l.vsxOffset():], r))
	}
}

// DecodeVectors reads area, of VectorsSize(msr) bytes, into r. As sigreturn
// does, it zeroes the registers that msr does not mark as valid. For both
// halves of a transactional frame, the first context's MSR is the one to pass.
func (l *Layout) DecodeVectors(area []byte, msr htm.MSR, r *regset.Registers) {
	var vmx [vmxSize]byte
	if msr&htm.MSRVEC != 0 {
		copy(vmx[:], area[:vrsaveOffset])
	}
	copy(vmx[vrsaveOffset:], l.vrsave(area))
	must(regset.VMX.Decode(l.ABI, vmx[:], r))

	var vsx [vsxSize]byte
	if msr&htm.MSRVSX != 0 {
		copy(vsx[:], area[l.vsxOffset():l.VectorsSize(msr)])
	}
	must(regset.VSX.Decode(l.ABI, vsx[:], r))
}

func (l *Layout) vsxOffset() int {
	if l.ABI == regset.PPC32 {
		return vmxSize - quadword
	}
	return vmxSize
}

func (l *Layout) vrsave(area []byte) []byte {
	if l.ABI == regset.PPC32 {
		return area[vrsaveOffset32:][:4]
	}
	return area[vrsaveOffset:][:4]
}

// Pointer reads a pointer from the start of b.
func (l *Layout) Pointer(b []byte) uint64 {
	switch l.ABI {
	case regset.PPC64LE:
		return binary.LittleEndian.Uint64(b)
	case regset.PPC64:
		return binary.BigEndian.Uint64(b)
	}
	return uint64(binary.BigEndian.Uint32(b))
}

// PutPointer writes a pointer to the start of b.
func (l *Layout) PutPointer(b []byte, pointer uint64) {
	switch l.ABI {
	case regset.PPC64LE:
		binary.LittleEndian.PutUint64(b, pointer)
	case regset.PPC64:
		binary.BigEndian.PutUint64(b, pointer)
	default:
		binary.BigEndian.PutUint32(b, uint32(pointer))
	}
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
