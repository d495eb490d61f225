package sigctx

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/sigframe"
)

// Read decodes the ucontext_t at addr in mem. It follows the context's pointers
// as sigreturn would, but only through mem, so that a wild one is an error.
func Read(mem io.ReaderAt, abi ABI, addr uint64) (*Context, error) {
	f, err := openFrame(mem, abi, addr)
	if err != nil {
		return nil, err
	}
	c := &Context{ABI: abi, Address: addr}
	f.DecodeScalars(f.first.scalars, &c.Registers)

	var second *mcontext
	if abi == PPC32 && f.link != 0 || c.State() == htm.Suspended || c.State() == htm.Transactional {
		if second, err = f.second(); err != nil {
			return nil, err
		}
		c.Transactional = new(Registers)
		f.DecodeScalars(second.scalars, c.Transactional)
		if abi == PPC32 {
			c.Registers.MSR |= c.Transactional.MSR << 32
			c.Transactional.MSR = c.Registers.MSR
		}
	}
	switch c.State() {
	case htm.Reserved:
		return nil, f.fail(ErrReservedState)
	case htm.NonTransactional:
		c.Transactional = nil
	default:
		if err := f.readVectors(second, c.Registers.MSR, c.Transactional); err != nil {
			return nil, err
		}
	}
	if err := f.readVectors(f.first, c.Registers.MSR, &c.Registers); err != nil {
		return nil, err
	}
	return c, nil
}

// A frame follows the pointers of a context in memory.
type frame struct {
	*sigframe.Layout
	mem     io.ReaderAt
	address uint64
	link    uint64
	first   *mcontext
}

type mcontext struct {
	address uint64
	scalars []byte
	vectors uint64 // the address of the vector area, or 0
}

func openFrame(mem io.ReaderAt, abi ABI, addr uint64) (f *frame, err error) {
	f = &frame{Layout: sigframe.For(abi), mem: mem, address: addr}
	if f.Layout == nil {
		return nil, fmt.Errorf("sigctx: %v: %w", abi, errors.ErrUnsupported)
	}
	if f.first, f.link, err = f.ucontext(addr); err != nil {
		return nil, f.fail(fmt.Errorf("%w: %w", ErrShort, err))
	}
	return f, nil
}

func (f *frame) second() (*mcontext, error) {
	if f.link == 0 {
		return nil, f.fail(fmt.Errorf("%w: it is null", ErrBadLink))
	}
	second, _, err := f.ucontext(f.link)
	if err != nil {
		return nil, f.fail(fmt.Errorf("%w: %w", ErrBadLink, err))
	}
	if distance := max(second.address, f.first.address) - min(second.address, f.first.address); distance < uint64(f.ScalarsSize()) {
		return nil, f.fail(fmt.Errorf("%w: it leads back into the first", ErrBadLink))
	}
	return second, nil
}

func (f *frame) ucontext(addr uint64) (mc *mcontext, link uint64, err error) {
	header, err := f.read(addr, f.Ucontext.Mcontext)
	if err != nil {
		return nil, 0, err
	}
	mc = &mcontext{address: addr + uint64(f.Ucontext.Mcontext)}
	if f.ABI == PPC32 {
		mc.address = f.Pointer(header[f.Ucontext.Regs:])
	}
	if mc.scalars, err = f.read(mc.address, f.ScalarsSize()); err != nil {
		return nil, 0, err
	}
	mc.vectors = f.VectorsAddress(mc.scalars, mc.address)
	return mc, f.Pointer(header[f.Ucontext.Link:]), nil
}

func (f *frame) readVectors(mc *mcontext, msr htm.MSR, r *Registers) error {
	area, err := f.vectorArea(mc, msr)
	if area != nil {
		f.DecodeVectors(area, msr, r)
	}
	return err
}

// vectorArea returns nil if mc has none, as on a processor without VMX.
func (f *frame) vectorArea(mc *mcontext, msr htm.MSR) ([]byte, error) {
	if mc.vectors == 0 {
		return nil, nil
	}
	area, err := f.read(mc.vectors, f.VectorsSize(msr))
	if err != nil {
		return nil, f.fail(fmt.Errorf("%w: vector registers: %w", ErrShort, err))
	}
	return area, nil
}

func (f *frame) read(addr uint64, size int) ([]byte, error) {
	b := make([]byte, size)
	n, err := 0, errAddress
	if addr <= math.MaxInt64-uint64(size) {
		n, err = f.mem.ReadAt(b, int64(addr))
	}
	if n < size {
		return nil, fmt.Errorf("reading %d bytes at %#x: %w", size, addr, err)
	}
	return b, nil
}

func (f *frame) fail(err error) error {
	return fmt.Errorf("sigctx: %v context at %#x: %w", f.ABI, f.address, err)
}
