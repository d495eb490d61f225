package regset

import "encoding/binary"

// transfer walks the layout of s. One walk serves both directions, so that
// encoding and decoding cannot disagree.
func (s Set) transfer(c cursor, r *Registers) error {
	switch size := s.Size(c.abi); {
	case size == 0:
		return ErrUnknownSet
	case len(c.bytes) < size:
		return ErrShort
	}
	switch s.Running() {
	case General:
		c.general(r)
	case FP:
		for i := range 32 {
			c.uint64(&r.VSR[i].Hi)
		}
		c.uint64(&r.FPSCR)
	case VMX:
		c.vmx(r)
	case VSX:
		for i := range 32 {
			c.uint64(&r.VSR[i].Lo)
		}
	case TAR:
		c.uint64(&r.TAR)
	case PPR:
		c.uint64(&r.PPR)
	case DSCR:
		c.uint64(&r.DSCR)
	case TMSPR:
		c.uint64(&r.TFHAR)
		c.uint64((*uint64)(&r.TEXASR))
		c.uint64(&r.TFIAR)
	}
	return nil
}

// general is struct pt_regs.
func (c *cursor) general(r *Registers) {
	for i := range r.GPR {
		c.word(&r.GPR[i])
	}
	cr := uint64(r.CR)
	softe := uint64(1) // Linux always shows interrupts as enabled
	for _, field := range [...]*uint64{
		&r.NIP, (*uint64)(&r.MSR), &r.OrigR3, &r.CTR, &r.LR, &r.XER, &cr, &softe,
		&r.Trap, &r.DAR, &r.DSISR, &r.Result,
	} {
		c.word(field)
	}
	if !c.encode {
		r.CR = uint32(cr)
	}
}

// vmx is 34 quadwords. VSCR is stored as a whole vector, so its place follows
// the byte order; VRSAVE is stored as a word, and always comes first.
func (c *cursor) vmx(r *Registers) {
	for i := range 32 {
		c.vector(&r.VSR[32+i])
	}
	vscr := Vector{Lo: uint64(r.VSCR)}
	c.vector(&vscr)
	if !c.encode {
		r.VSCR = uint32(vscr.Lo)
	}
	c.uint32(&r.VRSAVE)
}

// A cursor moves values to or from consecutive bytes. Signal handlers use it,
// so it avoids binary.ByteOrder, through which buffers escape to the heap, and
// keeps an offset, since moving a slice along needs a write barrier.
type cursor struct {
	abi    ABI
	bytes  []byte
	offset int
	encode bool
}

func (c *cursor) uint32(v *uint32) {
	switch little := c.abi == PPC64LE; {
	case c.encode && little:
		binary.LittleEndian.PutUint32(c.bytes[c.offset:], *v)
	case c.encode:
		binary.BigEndian.PutUint32(c.bytes[c.offset:], *v)
	case little:
		*v = binary.LittleEndian.Uint32(c.bytes[c.offset:])
	default:
		*v = binary.BigEndian.Uint32(c.bytes[c.offset:])
	}
	c.offset += 4
}

func (c *cursor) uint64(v *uint64) {
	switch little := c.abi == PPC64LE; {
	case c.encode && little:
		binary.LittleEndian.PutUint64(c.bytes[c.offset:], *v)
	case c.encode:
		binary.BigEndian.PutUint64(c.bytes[c.offset:], *v)
	case little:
		*v = binary.LittleEndian.Uint64(c.bytes[c.offset:])
	default:
		*v = binary.BigEndian.Uint64(c.bytes[c.offset:])
	}
	c.offset += 8
}

func (c *cursor) word(v *uint64) {
	if c.abi != PPC32 {
		c.uint64(v)
		return
	}
	narrow := uint32(*v)
	c.uint32(&narrow)
	if !c.encode {
		*v = uint64(narrow)
	}
}

func (c *cursor) vector(v *Vector) {
	first, second := &v.Hi, &v.Lo
	if c.abi == PPC64LE {
		first, second = second, first
	}
	c.uint64(first)
	c.uint64(second)
}
