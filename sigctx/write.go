package sigctx

import (
	"fmt"
	"io"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/ptrace/regset"
)

// Memory is an address space that can be edited. Offsets are addresses.
type Memory interface {
	io.ReaderAt
	io.WriterAt
}

// Write stores c's registers in the context at c.Address, where sigreturn will
// find them. It changes nothing else in the frame, and nothing at all if c or
// the frame is unsound. If a vector register is not zero, Write sets the MSR bit
// without which Linux would ignore it.
//
// Write cannot add a second context: a transaction state needs both
// c.Transactional and a uc_link that is already in the frame.
func (c *Context) Write(mem Memory) error {
	f, err := openFrame(mem, c.ABI, c.Address)
	if err != nil {
		return err
	}
	patches, err := c.patches(f)
	if err != nil {
		return err
	}
	for _, p := range patches {
		if _, err := mem.WriteAt(p.data, int64(p.address)); err != nil {
			return f.fail(fmt.Errorf("writing at %#x: %w", p.address, err))
		}
	}
	return nil
}

type patch struct {
	address uint64
	data    []byte
}

func (c *Context) patches(f *frame) ([]patch, error) {
	inTransaction := c.State().Active()
	switch {
	case c.State() == htm.Reserved:
		return nil, f.fail(ErrReservedState)
	case inTransaction && c.Transactional == nil:
		return nil, f.fail(fmt.Errorf("%w: the state is %v, but Transactional is nil", ErrBadLink, c.State()))
	}
	first := c.Registers
	first.MSR |= facilitiesUsed(&first)
	if inTransaction {
		first.MSR |= facilitiesUsed(c.Transactional)
	}
	patches, err := f.encode(f.first, first.MSR, &first)
	if err != nil {
		return nil, err
	}
	// A 32-bit frame keeps MSR.TS in the second context, even to say "none".
	if !inTransaction && (c.ABI != PPC32 || f.link == 0) {
		return patches, nil
	}
	mc, err := f.second()
	if err != nil {
		return nil, err
	}
	var second Registers
	if inTransaction {
		second = *c.Transactional
	} else {
		f.DecodeScalars(mc.scalars, &second)
		mc.vectors = 0
	}
	if c.ABI == PPC32 {
		second.MSR = first.MSR >> 32
	}
	more, err := f.encode(mc, first.MSR, &second)
	return append(patches, more...), err
}

func (f *frame) encode(mc *mcontext, msr htm.MSR, r *Registers) ([]patch, error) {
	f.EncodeScalars(mc.scalars, r)
	patches := []patch{{mc.address, mc.scalars}}
	area, err := f.vectorArea(mc, msr)
	switch {
	case err != nil:
		return nil, err
	case area != nil:
		f.EncodeVectors(area, msr, r)
		patches = append(patches, patch{mc.vectors, area})
	case facilitiesUsed(r) != 0:
		return nil, f.fail(fmt.Errorf("%w: it has no room for vector registers", ErrShort))
	}
	return patches, nil
}

// facilitiesUsed returns the MSR bits that a frame needs to carry r.
func facilitiesUsed(r *Registers) (msr htm.MSR) {
	for i := range 32 {
		if r.VSR[i].Lo != 0 {
			msr |= htm.MSRVSX
		}
		if r.VSR[32+i] != (regset.Vector{}) || r.VSCR != 0 {
			msr |= htm.MSRVEC
		}
	}
	return msr
}
