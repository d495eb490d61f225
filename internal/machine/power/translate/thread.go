package translate

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
)

// A Thread is the part of a CPU that translated code reads and writes.
type Thread struct {
	isa.Registers
	PC uint64

	// The rest belongs to the engines.

	TLB         *tlb.TLB
	Reservation Reservation
	Remaining   int // instructions that may still start
	Lacking     Conditions
	// The three results of a comparison, each with XER.SO.
	Less, Greater, Equal uint64
	Float                FloatRecords
	Shortlived           Shortlived
}

// A Shortlived holds the transactions that translated code runs by itself, from
// tbegin. to tend. Their lines are in the journal of the TLB of lines.
//
// Invariant: Go takes over whatever is here when the code leaves.
type Shortlived struct {
	Level, MaxLevel uint32 // of nesting; Level is 0 outside such a transaction
	Commits         uint64

	// Of the latest one.
	Handler    uint64 // TFHAR
	Remaining  int    // the thread's, at the start
	Checkpoint isa.Registers
	Float      FloatRecords // the checkpoint's
}

// A Reservation is what a load-and-reserve leaves for a store-conditional.
type Reservation struct {
	Addr, Size uint64 // Size is 0 if there is none
}

// Conditions is a set of things that a block's translation takes for granted.
type Conditions uint32

// The conditions that are not facilities.
const (
	// PlainFloat holds while FPSCR asks only for what the host does by itself: it
	// rounds to nearest, enables no exception, and has already noted an inexact result.
	PlainFloat Conditions = 1 << iota
	// Unwatched holds while translated code may begin and commit transactions.
	Unwatched
	// NoTransaction holds while the thread is in none, not even a suspended one.
	NoTransaction
	// VectorsSaved holds unless such a transaction's checkpoint still lacks VSR
	// and Float. The code copies those before the first block that could change them.
	VectorsSaved
)

// Facilities returns the conditions that the facilities in msr are turned on.
func Facilities(msr htm.MSR) Conditions {
	return Conditions(msr & (htm.MSRFP | htm.MSRVEC | htm.MSRVSX | htm.MSRTM) >> 8)
}

// A FloatKind says which of FR, FI and FPRF an instruction sets.
type FloatKind int

// The kinds.
const (
	FloatArithmetic FloatKind = iota // sets all three, and so cancels the other records
	FloatConversion                  // sets FR and FI
	FloatComparison                  // sets FPCC
	FloatKinds
)

// FloatRecords hold the latest instruction of each kind. Translated code does
// not work out FR, FI and FPRF, which few programs read: the interpreter does,
// from these, when the code leaves.
type FloatRecords struct {
	Sites    [FloatKinds]uint32 // 0 if there is no record
	Operands [FloatKinds][3]uint64
}
