package power

import (
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate"
)

// The names from below that nearly every instruction, and the kernel, use.
type (
	Registers = isa.Registers
	Vector    = isa.Vector
	CRField   = isa.CRField
	CR        = isa.CR
	XER       = isa.XER

	Reservation = translate.Reservation
)

const (
	LT, GT, EQ, SO          = isa.LT, isa.GT, isa.EQ, isa.SO
	DefaultPPR, DefaultVSCR = isa.DefaultPPR, isa.DefaultVSCR
	LineSize                = isa.LineSize
)

func bit(b bool) uint8 {
	if b {
		return 1
	}
	return 0
}
