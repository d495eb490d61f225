package htm

import (
	"fmt"
	"strings"
)

// TEXASR is a value of the Transaction Exception And Summary Register, in which
// the processor records why a transaction failed.
type TEXASR uint64

// The bits and fields of TEXASR. IBM numbers bits from the most significant, so
// the manuals' bit n is 1 << (63 - n).
const (
	TEXASRCode                     TEXASR = 0xff << (63 - 7) // the failure code; see [TEXASR.Cause]
	TEXASRPersistent               TEXASR = 1 << (63 - 7)    // a retry is likely to fail too
	TEXASRDisallowed               TEXASR = 1 << (63 - 8)    // an instruction or access that transactions forbid
	TEXASRNestingOverflow          TEXASR = 1 << (63 - 9)    // nested too deeply
	TEXASRFootprintOverflow        TEXASR = 1 << (63 - 10)   // touched too many cache lines
	TEXASRSelfInducedConflict      TEXASR = 1 << (63 - 11)   // with this thread's own suspended access
	TEXASRNonTransactionalConflict TEXASR = 1 << (63 - 12)   // with another thread's plain access
	TEXASRTransactionConflict      TEXASR = 1 << (63 - 13)   // with another transaction
	TEXASRTranslationConflict      TEXASR = 1 << (63 - 14)   // with the invalidation of a page's mapping
	TEXASRImplementationSpecific   TEXASR = 1 << (63 - 15)   // for a reason of this processor's own
	TEXASRFetchConflict            TEXASR = 1 << (63 - 16)   // with an instruction fetch
	TEXASRAbort                    TEXASR = 1 << (63 - 31)   // by a tabort. or treclaim. instruction
	TEXASRSuspended                TEXASR = 1 << (63 - 32)   // recorded while suspended
	TEXASRHypervisor               TEXASR = 1 << (63 - 34)   // MSR.HV when the failure was recorded
	TEXASRProblemState             TEXASR = 1 << (63 - 35)   // MSR.PR then: set for user code, clear for the kernel
	TEXASRSummary                  TEXASR = 1 << (63 - 36)   // a failure has been recorded
	TEXASRExact                    TEXASR = 1 << (63 - 37)   // TFIAR is the very instruction that failed
	TEXASRRollbackOnly             TEXASR = 1 << (63 - 38)   // the transaction was a ROT
	TEXASRLevel                    TEXASR = 0xfff            // the nesting depth; see [TEXASR.Level]
)

const causeShift = 63 - 7

// Cause returns the failure code, persistent bit included. Only a failure with
// [TEXASRAbort] set has a code that says more than that bit.
func (t TEXASR) Cause() Cause { return Cause(t >> causeShift) }

// WithCause returns t with its failure code replaced.
func (t TEXASR) WithCause(c Cause) TEXASR { return t&^TEXASRCode | TEXASR(c)<<causeShift }

// Level returns the nesting depth, which is 1 in an outermost transaction.
func (t TEXASR) Level() int { return int(t & TEXASRLevel) }

// WithLevel returns t with its nesting depth replaced.
func (t TEXASR) WithLevel(level int) TEXASR { return t&^TEXASRLevel | TEXASR(level)&TEXASRLevel }

// Persistent reports whether a retry is likely to fail in the same way.
func (t TEXASR) Persistent() bool { return t&TEXASRPersistent != 0 }

// Failed reports whether t records a failure.
func (t TEXASR) Failed() bool { return t&TEXASRSummary != 0 }

// String gives the value and its meaning, for example
// "0xd9000001ac000001 (syscall, persistent, suspended, exact, level 1)".
func (t TEXASR) String() string {
	words := []string{t.Reason().String()}
	if t.Reason() == ReasonExplicit {
		words = append(words, fmt.Sprintf("code 0x%02x", uint8(t.Cause())))
	}
	for _, flag := range [...]struct {
		bit  TEXASR
		name string
	}{
		{TEXASRPersistent, "persistent"},
		{TEXASRSuspended, "suspended"},
		{TEXASRExact, "exact"},
		{TEXASRRollbackOnly, "rollback-only"},
	} {
		if t&flag.bit != 0 {
			words = append(words, flag.name)
		}
	}
	if t.Level() != 0 {
		words = append(words, fmt.Sprint("level ", t.Level()))
	}
	return fmt.Sprintf("0x%016x (%s)", uint64(t), strings.Join(words, ", "))
}
