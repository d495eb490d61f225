package htm

import (
	"errors"
	"fmt"
	"strings"
)

// A Reason says in a word why a transaction failed. Its names are stable: they
// appear in statistics and traces, and are what tmrun's --inject takes.
type Reason uint8

// The reasons. Those from ReasonReschedule on stand for the [Cause] of the same
// name, which the kernel or the hypervisor gives.
const (
	ReasonUnknown                       Reason = iota // "unknown": TEXASR names no reason
	ReasonTransactionConflict                         // "transaction-conflict"
	ReasonNonTransactionalConflict                    // "non-transactional-conflict"
	ReasonSelfInducedConflict                         // "self-induced-conflict"
	ReasonTranslationConflict                         // "translation-conflict"
	ReasonFetchConflict                               // "fetch-conflict"
	ReasonFootprintOverflow                           // "footprint-overflow"
	ReasonNestingOverflow                             // "nesting-overflow"
	ReasonDisallowed                                  // "disallowed"
	ReasonImplementationSpecific                      // "implementation-specific"
	ReasonExplicit                                    // "explicit": the program's own tabort.
	ReasonReschedule                                  // "reschedule"
	ReasonTLBInvalidate                               // "tlb-invalidate"
	ReasonFacilityUnavailable                         // "facility-unavailable"
	ReasonSyscall                                     // "syscall"
	ReasonMisc                                        // "misc"
	ReasonSignal                                      // "signal"
	ReasonAlignment                                   // "alignment"
	ReasonEmulate                                     // "emulate"
	ReasonHypervisorReschedule                        // "hypervisor-reschedule"
	ReasonHypervisorFacilityUnavailable               // "hypervisor-facility-unavailable"
)

// reasons gives each Reason its name, the failure bits that it stands for, and
// the other spellings that ParseReason takes.
var reasons = [...]struct {
	name    string
	bits    TEXASR
	aliases string
}{
	ReasonUnknown:                       {"unknown", 0, ""},
	ReasonTransactionConflict:           {"transaction-conflict", TEXASRTransactionConflict, "conflict transactional-conflict"},
	ReasonNonTransactionalConflict:      {"non-transactional-conflict", TEXASRNonTransactionalConflict, "non-transactional non-transaction-conflict"},
	ReasonSelfInducedConflict:           {"self-induced-conflict", TEXASRSelfInducedConflict | TEXASRPersistent, "self-induced"},
	ReasonTranslationConflict:           {"translation-conflict", TEXASRTranslationConflict, "translation translation-invalidation-conflict"},
	ReasonFetchConflict:                 {"fetch-conflict", TEXASRFetchConflict, "fetch instruction-fetch-conflict"},
	ReasonFootprintOverflow:             {"footprint-overflow", TEXASRFootprintOverflow | TEXASRPersistent, "footprint capacity"},
	ReasonNestingOverflow:               {"nesting-overflow", TEXASRNestingOverflow | TEXASRPersistent, "nesting"},
	ReasonDisallowed:                    {"disallowed", TEXASRDisallowed | TEXASRPersistent, ""},
	ReasonImplementationSpecific:        {"implementation-specific", TEXASRImplementationSpecific | TEXASRPersistent, "implementation"},
	ReasonExplicit:                      {"explicit", TEXASRAbort, "abort tabort"},
	ReasonReschedule:                    {"reschedule", abortedWith(CauseReschedule), "resched"},
	ReasonTLBInvalidate:                 {"tlb-invalidate", abortedWith(CauseTLBInvalidate), "tlbi"},
	ReasonFacilityUnavailable:           {"facility-unavailable", abortedWith(CauseFacilityUnavailable), "fac-unav"},
	ReasonSyscall:                       {"syscall", abortedWith(CauseSyscall | CausePersistent), ""},
	ReasonMisc:                          {"misc", abortedWith(CauseMisc), ""},
	ReasonSignal:                        {"signal", abortedWith(CauseSignal), ""},
	ReasonAlignment:                     {"alignment", abortedWith(CauseAlignment | CausePersistent), ""},
	ReasonEmulate:                       {"emulate", abortedWith(CauseEmulate | CausePersistent), ""},
	ReasonHypervisorReschedule:          {"hypervisor-reschedule", abortedWith(CauseHypervisorReschedule), "kvm-resched"},
	ReasonHypervisorFacilityUnavailable: {"hypervisor-facility-unavailable", abortedWith(CauseHypervisorFacilityUnavailable | CausePersistent), "kvm-fac-unav"},
}

func abortedWith(c Cause) TEXASR { return TEXASRAbort.WithCause(c) }

// Reasons returns every reason but [ReasonUnknown], in numerical order.
func Reasons() []Reason {
	all := make([]Reason, len(reasons)-1)
	for i := range all {
		all[i] = Reason(i + 1)
	}
	return all
}

// Reason classifies the failure that t records.
//
// An abort made in problem state is [ReasonExplicit] whatever its code, since a
// program is free to give tabort. one of the kernel's.
func (t TEXASR) Reason() Reason {
	if t&TEXASRAbort == 0 {
		for r := ReasonTransactionConflict; r < ReasonExplicit; r++ {
			if t&reasons[r].bits&^TEXASRCode != 0 {
				return r
			}
		}
		return ReasonUnknown
	}
	if t&TEXASRProblemState == 0 {
		for r := ReasonReschedule; int(r) < len(reasons); r++ {
			if t.Cause().Code() == reasons[r].bits.Cause().Code() {
				return r
			}
		}
	}
	return ReasonExplicit
}

// TEXASR returns the upper half of a typical TEXASR for r: its failure bit, its
// code, and the persistent bit where that is usual. The lower half, which tells
// the circumstances, is zero.
func (r Reason) TEXASR() TEXASR { return reasons[r.known()].bits }

// String returns the stable name of r, such as "transaction-conflict".
func (r Reason) String() string { return reasons[r.known()].name }

func (r Reason) known() Reason {
	if int(r) >= len(reasons) {
		return ReasonUnknown
	}
	return r
}

// MarshalText implements [encoding.TextMarshaler], so that a map keyed by
// Reason becomes a JSON object keyed by name.
func (r Reason) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler]. It takes what
// [ParseReason] does, and "unknown".
func (r *Reason) UnmarshalText(text []byte) (err error) {
	if string(text) == ReasonUnknown.String() {
		*r = ReasonUnknown
		return nil
	}
	*r, err = ParseReason(string(text))
	return err
}

// ErrUnknownReason is wrapped by the errors of [ParseReason].
var ErrUnknownReason = errors.New("unknown abort reason")

// ParseReason returns the one of [Reasons] with the given name. It ignores case
// and separators, and also takes Linux's names ("TM_CAUSE_RESCHED") and common
// short forms ("conflict", "capacity").
func ParseReason(name string) (Reason, error) {
	want := strings.TrimPrefix(lettersOf(name), "tmcause")
	var names []string
	for _, r := range Reasons() {
		for _, spelling := range append(strings.Fields(reasons[r].aliases), r.String()) {
			if lettersOf(spelling) == want {
				return r, nil
			}
		}
		names = append(names, r.String())
	}
	return ReasonUnknown, fmt.Errorf("%w %.40q: use one of %s", ErrUnknownReason, name, strings.Join(names, ", "))
}

func lettersOf(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("-_. \t\r\n\ufeff", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}
