package record

import (
	"fmt"
	"math/bits"
	"path"
	"regexp"
	"slices"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/explain"
	"github.com/powertm/powertm/trace"
)

// maxSilenced is how many places WatchSanitizers names.
const maxSilenced = 10

// WatchSanitizers warns, once for each place, when a sanitizer finds an error inside
// a transaction. Its report aborts the transaction, and is rolled back with it.
func WatchSanitizers(k *kernel.Kernel, warn func(string)) {
	r, seen := newRecorder(k), map[trace.Frame]bool{}
	k.WatchFailures(func(e *power.Event) {
		if !mayHaveCulprit(e.CPU.TEXASR.Reason()) || e.CPU.Injected() || len(seen) == maxSilenced {
			return
		}
		t := r.thread(e.CPU)
		s := r.space(t)
		// A library may bring one in, but a program that loads thousands must not pay for each.
		const often = 256
		loads := s.memory.CodeChanges().Added
		if stage := int(min(loads, often)) + bits.Len64(loads); stage != s.sanitizedAt {
			s.sanitized, s.sanitizedAt = answer{}, stage
		}
		if !s.sanitized.get(func() bool { return isSanitized(t.task) }) {
			return
		}
		if at, callee, culprit := s.blame(t, e.PC); culprit == trace.Sanitizer && !seen[at.Top()] {
			seen[at.Top()] = true
			warn(symbols.Printable(fmt.Sprintf("%s in %v, inside a transaction.", explain.SanitizerError(callee), at.Top())) +
				"\nIts report aborted the transaction and was rolled back, so the program went on as if nothing had happened.")
		}
	})
}

var sanitizerLibrary = regexp.MustCompile(`^lib((a|ub|t)san\.so|clang_rt\.)`)

// isSanitized spares other programs the reading of their symbols.
func isSanitized(t *kernel.Task) bool {
	if slices.ContainsFunc(t.Mappings(), func(m kernel.Mapping) bool { return sanitizerLibrary.MatchString(path.Base(m.Path)) }) {
		return true
	}
	program, _ := t.Image()
	return symbols.HasSymbolsWith(program, "__sanitizer")
}
