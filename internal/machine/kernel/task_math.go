package kernel

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
)

// mathState is Linux's lazy handling of FP, VMX and VSX. A task starts without
// them and traps on first use, which a transaction does not survive. After that
// it gets them back at each context switch, until an 8-bit count wraps and the
// kernel checks whether they are still in use.
type mathState struct {
	loadFP, loadVector  uint8
	usedVector, usedVSX bool    // signal frames say that these are valid
	exceptionMode       htm.MSR // FE0 and FE1, from prctl
}

const (
	msrMath          = htm.MSRFP | htm.MSRVEC | htm.MSRVSX
	msrExceptionMode = htm.MSRFE0 | htm.MSRFE1
)

// enable turns on the facility whose absence the task trapped on.
func (m *mathState) enable(cpu *power.CPU, facility htm.MSR) {
	if facility == htm.MSRVSX {
		facility = msrMath
	}
	missing := facility &^ cpu.MSR
	if missing&htm.MSRFP != 0 {
		m.loadFP = 1
	}
	if missing&htm.MSRVEC != 0 {
		m.loadVector = 1
	}
	m.grant(cpu, facility)
}

func (m *mathState) giveUp(cpu *power.CPU) { cpu.MSR &^= msrMath | msrExceptionMode }

// restore runs on each return to user code.
func (m *mathState) restore(cpu *power.CPU) {
	facilities := cpu.MSR & msrMath
	if facilities == msrMath {
		return
	}
	if facilities&htm.MSRFP == 0 && m.loadFP != 0 {
		m.loadFP++
		facilities |= htm.MSRFP
	}
	if facilities&htm.MSRVEC == 0 && m.loadVector != 0 {
		m.loadVector++
		facilities |= htm.MSRVEC
	}
	if facilities == htm.MSRFP|htm.MSRVEC {
		facilities = msrMath
	}
	m.grant(cpu, facilities)
}

func (m *mathState) grant(cpu *power.CPU, facilities htm.MSR) {
	cpu.MSR |= facilities
	if cpu.MSR&htm.MSRFP != 0 {
		cpu.MSR |= m.exceptionMode
	}
	m.markUsed(facilities)
}

func (m *mathState) markUsed(facilities htm.MSR) {
	m.usedVector = m.usedVector || facilities&htm.MSRVEC != 0
	m.usedVSX = m.usedVSX || facilities&htm.MSRVSX != 0
}

// saved returns the MSR bits by which a signal frame says what it holds.
func (m *mathState) saved() (bits htm.MSR) {
	if m.usedVector {
		bits |= htm.MSRVEC
	}
	if m.usedVSX {
		bits |= htm.MSRVSX
	}
	return bits
}
