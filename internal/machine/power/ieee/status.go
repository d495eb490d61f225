package ieee

// Status is a value of the FPSCR, or the bits of it that an operation raises.
type Status uint64

// The bits of the FPSCR, by their names in the ISA.
const (
	FX     Status = 1 << 31 // an exception bit has gone from 0 to 1
	FEX    Status = 1 << 30 // summary: an enabled exception bit is set
	VX     Status = 1 << 29 // summary: an invalid-operation bit is set
	OX     Status = 1 << 28 // overflow
	UX     Status = 1 << 27 // underflow
	ZX     Status = 1 << 26 // division by zero
	XX     Status = 1 << 25 // inexact
	VXSNAN Status = 1 << 24 // a signalling NaN
	VXISI  Status = 1 << 23 // ∞ - ∞
	VXIDI  Status = 1 << 22 // ∞ ÷ ∞
	VXZDZ  Status = 1 << 21 // 0 ÷ 0
	VXIMZ  Status = 1 << 20 // ∞ × 0
	VXVC   Status = 1 << 19 // an ordered comparison with a NaN
	FR     Status = 1 << 18 // the last rounding increased the magnitude
	FI     Status = 1 << 17 // the last rounding was inexact
	VXSOFT Status = 1 << 10 // invalid at software's request
	VXSQRT Status = 1 << 9  // the square root of a negative number
	VXCVI  Status = 1 << 8  // an invalid conversion to an integer

	VE Status = 1 << 7 // VX is enabled
	OE Status = 1 << 6 // OX is enabled
	UE Status = 1 << 5 // UX is enabled
	ZE Status = 1 << 4 // ZX is enabled
	XE Status = 1 << 3 // XX is enabled
	NI Status = 1 << 2 // non-IEEE mode, which changes nothing here
)

// The fields of the FPSCR, and groups of its bits.
const (
	DRN  Status = 7 << DRNShift     // the decimal rounding mode
	FPRF Status = 0x1f << FPRFShift // the class of the last result
	FPCC Status = 0xf << FPRFShift  // the part of FPRF that comparisons set
	RN   Status = 3                 // the binary rounding mode

	DRNShift  = 32
	FPRFShift = 12

	Invalid    = VXSNAN | VXISI | VXIDI | VXZDZ | VXIMZ | VXVC | VXSOFT | VXSQRT | VXCVI
	Exceptions = OX | UX | ZX | XX | Invalid
	Enables    = VE | OE | UE | ZE | XE
	// Inexact is what an inexact result raises.
	Inexact = XX | FI

	writable    = DRN | FX | Exceptions | FR | FI | FPRF | Enables | NI | RN
	enableShift = 22 // from an enable bit to its exception
)

// The values of FPRF.
const (
	ClassNaN               Status = 0x11 << FPRFShift
	ClassSignallingNaN     Status = 0x01 << FPRFShift // only a decimal result can be one
	ClassNegativeInfinity  Status = 0x09 << FPRFShift
	ClassNegativeNormal    Status = 0x08 << FPRFShift
	ClassNegativeSubnormal Status = 0x18 << FPRFShift
	ClassNegativeZero      Status = 0x12 << FPRFShift
	ClassZero              Status = 0x02 << FPRFShift
	ClassSubnormal         Status = 0x14 << FPRFShift
	ClassNormal            Status = 0x04 << FPRFShift
	ClassInfinity          Status = 0x05 << FPRFShift
)

// Summarized returns s as the register would hold it: with VX and FEX computed
// from the other bits, and reserved bits clear.
func (s Status) Summarized() Status {
	s &= writable
	if s&Invalid != 0 {
		s |= VX
	}
	if s>>enableShift&s&Enables != 0 {
		s |= FEX
	}
	return s
}

// Raise returns the register after an operation has raised the given bits.
func (s Status) Raise(raised Status) Status {
	if raised&^s&Exceptions != 0 {
		return (s | raised | FX).Summarized()
	}
	return s | raised
}

// Enabled returns the enable bits of s that apply to the raised exceptions.
func (s Status) Enabled(raised Status) Status {
	if raised&Invalid != 0 {
		raised |= VX
	}
	return raised >> enableShift & s & Enables
}

// Mode returns the mode that the register selects, in double precision.
func (s Status) Mode() Mode { return Mode(s & (RN | OE | UE)) }
