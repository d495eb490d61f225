package arch

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
)

// Math is Linux's lazy handling of FP, VMX and VSX. A task starts without
// them and traps on first use, which a transaction does not survive. After that
// it gets them back at each context switch, until an 8-bit count wraps and the
// kernel checks whether they are still in use.
type Math struct {
	loadFP, loadVector  uint8
	UsedVector, usedVSX bool    // signal frames say that these are valid
	ExceptionMode       htm.MSR // FE0 and FE1, from prctl
}

const (
	msrMath          = htm.MSRFP | htm.MSRVEC | htm.MSRVSX
	msrExceptionMode = htm.MSRFE0 | htm.MSRFE1
)

// Enable turns on the facility whose absence the task trapped on.
func (m *Math) Enable(cpu *power.CPU, facility htm.MSR) {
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
	m.Grant(cpu, facility)
}

// GiveUp takes the facilities away, as a context switch does.
func (m *Math) GiveUp(cpu *power.CPU) { cpu.MSR &^= msrMath | msrExceptionMode }

// Restore runs on each return to user code.
func (m *Math) Restore(cpu *power.CPU) {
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
	m.Grant(cpu, facilities)
}

// Grant turns facilities on.
func (m *Math) Grant(cpu *power.CPU, facilities htm.MSR) {
	cpu.MSR |= facilities
	if cpu.MSR&htm.MSRFP != 0 {
		cpu.MSR |= m.ExceptionMode
	}
	m.MarkUsed(facilities)
}

// MarkUsed notes that signal frames must hold the registers of these facilities.
func (m *Math) MarkUsed(facilities htm.MSR) {
	m.UsedVector = m.UsedVector || facilities&htm.MSRVEC != 0
	m.usedVSX = m.usedVSX || facilities&htm.MSRVSX != 0
}

// Saved returns the MSR bits by which a signal frame says what it holds.
func (m *Math) Saved() (bits htm.MSR) {
	if m.UsedVector {
		bits |= htm.MSRVEC
	}
	if m.usedVSX {
		bits |= htm.MSRVSX
	}
	return bits
}
