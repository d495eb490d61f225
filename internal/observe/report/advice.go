package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/observe/explain"
	"github.com/powertm/powertm/internal/observe/varname"
	"github.com/powertm/powertm/trace"
)

// noise is the number of attempts in which one abort is not worth advice.
const noise = 100

// A suggestion is a piece of advice, with the aborts that it is about.
type suggestion struct {
	text   string
	aborts uint64
	// cure puts what removes its aborts before what may only lessen them.
	cure bool
}

// advise returns the advice that follows from the counts, the best first.
// Aborts that were injected say nothing about the program, and get none.
func (r *Report) advise(sites []trace.Site, contentions []trace.Contention) []string {
	all := adviseOnSharing(sites, contentions)
	explained := map[trace.Frame]bool{}
	for _, c := range contentions {
		explained[c.Site] = explained[c.Site] || c.First.Sharing != trace.UnknownSharing
	}
	for _, s := range sites {
		if r.programs[s.Frame] {
			continue
		}
		all = append(all, adviseOnRetries(s)...)
		for _, f := range s.Aborts {
			n := f.Count - f.Injected
			if n == 0 || n < (s.Committed()+s.Aborted())/noise || isConflict(f.Cause) && explained[s.Frame] {
				continue
			}
			if text, cure := r.adviseOnCause(s, f, plural(n, "abort")); text != "" {
				all = append(all, suggestion{text, n, cure})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b suggestion) int { return cmp.Compare(b.weight(), a.weight()) })
	texts := make([]string, len(all))
	for i, s := range all {
		texts[i] = s.text
	}
	return texts
}

func (s suggestion) weight() float64 {
	if s.cure {
		return 10 * float64(s.aborts)
	}
	return float64(s.aborts)
}

func isConflict(c trace.Cause) bool {
	reason, _ := c.Hardware()
	return reason >= htm.ReasonTransactionConflict && reason <= htm.ReasonSelfInducedConflict ||
		c >= trace.LockedRead && c <= trace.ValidateCommit
}

// adviseOnSharing gives one suggestion for each pair of variables.
func adviseOnSharing(sites []trace.Site, contentions []trace.Contention) (all []suggestion) {
	attempts := map[trace.Frame]uint64{}
	for _, s := range sites {
		attempts[s.Frame] = s.Committed() + s.Aborted()
	}
	type key struct {
		a, b    string
		sharing trace.Sharing
		plain   bool // the other side was in no transaction
	}
	var order []key
	pairs := map[key]*trace.Contention{}
	for _, c := range contentions {
		a, b := identity(c.First.Own), identity(c.First.Other)
		k := key{a: min(a, b), b: max(a, b), sharing: c.First.Sharing}
		if k.sharing == trace.TrueSharing { // both names are for the same thing
			k.a, k.b, k.plain = a, "", c.Cause == trace.HardwareCause(htm.ReasonNonTransactionalConflict)
		}
		if pairs[k] == nil {
			pairs[k], order = &c, append(order, k)
		} else {
			pairs[k].Count += c.Count
		}
	}
	for _, k := range order {
		if c := pairs[k]; c.Count >= attempts[c.Site]/noise && k.sharing != trace.UnknownSharing {
			all = append(all, suggestion{sharingAdvice(c), c.Count, k.sharing == trace.FalseSharing && k.a != varname.Runtime})
		}
	}
	return all
}

// identity stands for a variable, or if that has no name for the line that used it.
func identity(a trace.Access) string {
	return cmp.Or(varname.Array(a.Variable), a.At.Top().Source())
}

func sharingAdvice(c *trace.Contention) string {
	own, other, aborts := c.First.Own, c.First.Other, plural(c.Count, "abort")
	reason, _ := c.Cause.Hardware()
	switch {
	case own.Variable == varname.Runtime:
		return fmt.Sprintf("Transactions that leave the hardware abort those still in it, through the runtime's own state (%s). Remove the other causes, and these go too.", aborts)
	case reason == htm.ReasonSelfInducedConflict:
		return fmt.Sprintf("Keep what %s stores while suspended off the 128-byte line of %s, which its own transaction uses (%s).",
			other.At.Top().Source(), variable(own), aborts)
	case c.First.Sharing == trace.FalseSharing:
		padding := "_Alignas(128)"
		if strings.HasSuffix(own.At.Top().File, ".go") {
			padding = "a field _ [128]byte between them"
		}
		if own.Variable != "" && own.Variable == other.Variable {
			return fmt.Sprintf("Pad each %s to 128 bytes: those of different threads share a cache line, but no data (%s).", subject(own), aborts)
		}
		if other.Address < own.Address {
			own, other = other, own
		}
		return fmt.Sprintf("Pad %s and %s apart, with %s: they share a cache line, but no data (%s).",
			subject(own), subject(other), padding, aborts)
	case reason == htm.ReasonNonTransactionalConflict:
		return fmt.Sprintf("%s uses %s outside any transaction (%s). If that is the fallback path, each fallback aborts the others, so make them rarer.",
			other.At.Top().Source(), subject(other), aborts)
	}
	return fmt.Sprintf("Threads really share %s (%s), so padding will not help. Split it between them, or touch it late in the transaction.", subject(own), aborts)
}

func subject(a trace.Access) string {
	if a.Variable == "" {
		return a.At.Top().Source() + "'s data at " + variable(a)
	}
	return variable(a)
}

// adviseOnRetries notices a loop that ignores the persistent bit.
func adviseOnRetries(s trace.Site) []suggestion {
	var persistent uint64
	for _, f := range s.Aborts {
		if f.TEXASR.Persistent() {
			persistent += f.Count - f.Injected
		}
	}
	if persistent < 4 || persistent/2 < s.Fallbacks {
		return nil
	}
	text := fmt.Sprintf("Stop retrying %v when TEXASR's persistent bit is set: %s had it, and only %s followed.",
		siteName(s.Frame), plural(persistent, "abort"), plural(s.Fallbacks, "fallback"))
	return []suggestion{{text, persistent - s.Fallbacks, true}}
}

func (r *Report) adviseOnCause(s trace.Site, f trace.Failure, aborts string) (text string, cure bool) {
	reason, hardware := f.Cause.Hardware()
	site, at := siteName(s.Frame), ""
	if f.At != (trace.Frame{}) {
		at = " at " + f.At.Source()
	}
	switch {
	case !hardware && softwareAdvice[f.Cause] == "":
		return "", false // the program asked for these
	case !hardware:
		return fmt.Sprintf("%v has %s for %v. %s", site, aborts, f.Cause, softwareAdvice[f.Cause]), false
	case reason == htm.ReasonSyscall:
		return fmt.Sprintf("Move the system call%s out of the transaction in %v: it can never commit there (%s).", at, site, aborts), true
	case reason == htm.ReasonFootprintOverflow:
		capacity := "what the processor can track"
		if r.Info.Capacity != 0 {
			capacity = fmt.Sprint(r.Info.Capacity, " cache lines")
		}
		if s.Commits[trace.HTM] == 0 {
			return fmt.Sprintf("%v never fits: it passes %s%s (%s). Split it, or go straight to the fallback path.", site, capacity, at, aborts), true
		}
		return fmt.Sprintf("%v does not always fit: it passes %s%s (%s). Pack its data, or split it.", site, capacity, at, aborts), true
	case reason == htm.ReasonExplicit && f.TEXASR.Persistent():
		return fmt.Sprintf("%v gives up on the hardware%s, with code %#02x (%s). If it can tell beforehand, go straight to the fallback path.",
			site, at, uint8(f.TEXASR.Cause()), aborts), false
	case reason == htm.ReasonExplicit:
		return fmt.Sprintf("%v aborts itself%s with code %#02x (%s). If that means a busy lock, wait for it to be free before each attempt.",
			site, at, uint8(f.TEXASR.Cause()), aborts), false
	case !f.TEXASR.Persistent():
		at = "" // it could have struck anywhere
	}
	return fmt.Sprintf("%v has %s for %v%s. %s", site, aborts, f.Cause, at, explain.Advice(reason)), false
}

const (
	lockedAdvice = "Another transaction held what it needed: shorten the writers, or spread their writes."
	staleAdvice  = "What it had read changed before it could commit: read less, or keep busy variables out of long transactions."
)

var softwareAdvice = map[trace.Cause]string{
	trace.LockedRead:     lockedAdvice,
	trace.LockedWrite:    lockedAdvice,
	trace.ValidateRead:   staleAdvice,
	trace.ValidateWrite:  staleAdvice,
	trace.ValidateCommit: staleAdvice,
	trace.NeedsSerial:    "It starts again to run alone: ask for that first thing, or move the irrevocable work after the commit.",
	trace.ClosedNesting:  "It starts again under a method that can cancel an inner transaction: avoid the inner cancel, or use ml_wt.",
	trace.Restart:        "Other transactions got in its way: shorten it, or spread its writes.",
}
