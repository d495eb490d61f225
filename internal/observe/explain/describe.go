package explain

import (
	"fmt"
	"math/bits"
	"strings"

	"github.com/powertm/powertm/htm"
)

var flags = []struct {
	bit  htm.TEXASR
	text string
}{
	{htm.TEXASRPersistent, "persistent: a retry is likely to fail too"},
	{htm.TEXASRDisallowed, "disallowed instruction or access"},
	{htm.TEXASRNestingOverflow, "nesting overflow"},
	{htm.TEXASRFootprintOverflow, "footprint overflow"},
	{htm.TEXASRSelfInducedConflict, "self-induced conflict"},
	{htm.TEXASRNonTransactionalConflict, "non-transactional conflict"},
	{htm.TEXASRTransactionConflict, "transaction conflict"},
	{htm.TEXASRTranslationConflict, "translation invalidation conflict"},
	{htm.TEXASRImplementationSpecific, "implementation-specific"},
	{htm.TEXASRFetchConflict, "instruction fetch conflict"},
	{htm.TEXASRAbort, "abort: by tabort. or treclaim."},
	{htm.TEXASRSuspended, "suspended at the time, as it always is in the kernel"},
	{htm.TEXASRHypervisor, "recorded in hypervisor state (bare metal)"},
	{htm.TEXASRProblemState, "recorded while user code was running"},
	{htm.TEXASRSummary, "failure summary: a failure is recorded"},
	{htm.TEXASRExact, "TFIAR is the exact address of the failure"},
	{htm.TEXASRRollbackOnly, "a rollback-only transaction"},
}

func definedBits() htm.TEXASR {
	defined := htm.TEXASRCode | htm.TEXASRLevel
	for _, flag := range flags {
		defined |= flag.bit
	}
	return defined
}

// Describe returns a few paragraphs: what happened, each field, and what to do.
func Describe(v Value) string {
	t := v.TEXASR
	reason := t.Reason()
	paragraphs := []string{v.title() + ": " + reason.String(), wrap(Meaning(reason))}
	if fields := v.fields(); fields != "" {
		paragraphs = append(paragraphs, fields)
	}
	if reserved := t &^ definedBits(); reserved != 0 {
		paragraphs = append(paragraphs, wrap(fmt.Sprintf(
			"The reserved bits 0x%016x are set, so this may not be a TEXASR value.", uint64(reserved))))
	}
	if v.Form == Whole && !t.Failed() && reason != htm.ReasonUnknown {
		paragraphs = append(paragraphs, wrap("The failure summary, bit 36, is clear, so the other bits may be stale."))
	}
	paragraphs = append(paragraphs, wrap("What to do: "+Advice(reason)))
	return strings.Join(paragraphs, "\n\n") + "\n"
}

func (v Value) title() string {
	switch v.Form {
	case UpperHalf, Name:
		return fmt.Sprintf("TEXASRU 0x%08x", uint64(v.TEXASR>>32))
	case CauseCode:
		return fmt.Sprintf("Cause 0x%02x", uint8(v.TEXASR.Cause()))
	default:
		return fmt.Sprintf("TEXASR 0x%016x", uint64(v.TEXASR))
	}
}

// fields lists what is set, with IBM's bit numbers.
func (v Value) fields() string {
	t := v.TEXASR
	var lines []string
	add := func(where, text string) { lines = append(lines, fmt.Sprintf("  %-11s %s", where, text)) }
	if t.Cause().Code() != 0 {
		owner := t.Cause().Code().String()
		if t.Reason() == htm.ReasonExplicit {
			owner = "chosen by the program"
		}
		add("bits 0:7", fmt.Sprintf("failure code 0x%02x: %s", uint8(t.Cause()), owner))
	}
	if v.Form == CauseCode {
		t &= htm.TEXASRCode
	}
	for _, flag := range flags {
		if t&flag.bit != 0 {
			add(fmt.Sprint("bit ", bits.LeadingZeros64(uint64(flag.bit))), flag.text)
		}
	}
	if t.Level() != 0 {
		add("bits 52:63", fmt.Sprint("nesting level ", t.Level()))
	}
	return strings.Join(lines, "\n")
}

func wrap(text string) string {
	const width = 78
	var lines []string
	for _, word := range strings.Fields(text) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return strings.Join(lines, "\n")
}
