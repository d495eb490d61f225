// Package mark is how the runtimes tell the emulator of software transactions,
// without knowing whether anyone listens.
//
// On POWER they always execute [Instruction], which does nothing, as each attempt
// begins and ends. So a seeded run is the same whether or not it is watched. The
// registers then hold:
//
//	r3  Kind | Method<<8 | Reason<<16
//	r4  a number that no other live attempt of the process has
//	r5  in C, the return address that is the attempt's site, or [NoSite]; in Go, 0
//
// A mark of a hardware attempt means nothing: the emulator sees those for itself.
// The numbers are in released programs, and never change. runtime/itm/src/probe.h
// is the other writer.
package mark

import "github.com/powertm/powertm/internal/wire"

// Instruction is "xoris 0,0,0".
const Instruction = 0x6c000000

// NoSite is the site of a transaction that the runtime has begun for itself.
const NoSite = 1

// A Kind is what happens to an outermost attempt.
type Kind uint8

// The kinds.
const (
	Begin Kind = iota + 1
	Commit
	Abort // before its writes are undone
)

// A Mark is what a runtime says at one Instruction.
type Mark struct {
	Kind    Kind
	Method  wire.Method
	Reason  wire.Reason // of an Abort
	Attempt uint64
	Site    uint64
}

// Read returns the mark of a software attempt, if that is what the registers hold.
func Read(gpr *[32]uint64) (m Mark, ok bool) {
	word := gpr[3]
	m = Mark{Kind(word), wire.Method(word >> 8), wire.Reason(word >> 16), gpr[4], gpr[5]}
	return m, word>>24 == 0 && Begin <= m.Kind && m.Kind <= Abort && m.Method != wire.HTM
}
