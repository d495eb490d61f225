package explain

import (
	"maps"
	"slices"
	"strings"

	"github.com/powertm/powertm/trace"
)

// SoftwareMeaning is [Meaning] for a cause of the software methods.
func SoftwareMeaning(c trace.Cause) string { return softwareTexts[c].meaning }

// SoftwareNames returns the name of each cause of the software methods.
func SoftwareNames() (names []string) {
	for _, cause := range slices.Sorted(maps.Keys(softwareTexts)) {
		names = append(names, cause.String())
	}
	return names
}

const (
	lockedAdvice = "The runtime retries by itself. If it is frequent, shorten the transactions that write, or spread their writes."
	staleAdvice  = "The runtime retries by itself. If it is frequent, read less, or keep busy variables out of long transactions."
)

var softwareTexts = map[trace.Cause]struct{ meaning, advice string }{
	trace.LockedRead:     {"The transaction read a location that another had locked in order to write it.", lockedAdvice},
	trace.LockedWrite:    {"The transaction wrote to a location that another had locked in order to write it.", lockedAdvice},
	trace.ValidateRead:   {"At a read, the transaction found that something it had read earlier had since changed.", staleAdvice},
	trace.ValidateWrite:  {"At a write, the transaction found that something it had read earlier had since changed.", staleAdvice},
	trace.ValidateCommit: {"At its commit, the transaction found that something it had read had since changed.", staleAdvice},
	trace.NeedsSerial: {
		"The transaction had to run alone, to do something that cannot be undone, and could not switch without starting again.",
		"Ask to be irrevocable first thing, or move that work after the commit.",
	},
	trace.ClosedNesting: {
		"An inner transaction might cancel itself, which the method in use could not roll back, so the outer one started again under another.",
		"Avoid the inner cancel, or use the method ml_wt.",
	},
	trace.Cancel: {"The program cancelled the transaction, or its Go body returned an error.", "Nothing, if that was meant."},
	trace.Retry: {
		"The transaction called Retry, to wait until something that it had read changes.",
		"Nothing, if that was meant. If it wakes too often, read less before deciding to wait.",
	},
	trace.Panic: {"A panic or runtime.Goexit left the transaction's body, so its writes were undone.", "Look at the panic, which goes on to the caller."},
	trace.Restart: {
		"A software transaction started again, for a reason that cannot be seen from outside its runtime.",
		"Run the program under tmrun, whose libitm gives the reason.",
	},
}

// parseSoftware also takes the names in GCC's libitm, such as RESTART_LOCKED_READ.
func parseSoftware(input string) (trace.Cause, bool) {
	letters := strings.NewReplacer("-", "", "_", "", " ", "").Replace
	name := letters(strings.ToLower(strings.Trim(input, clutter)))
	for cause := range softwareTexts {
		if known := letters(cause.String()); name == known || name == "restart"+known {
			return cause, true
		}
	}
	return trace.NeedsSerial, name == "restartserialirr"
}

func describeSoftware(c trace.Cause) string {
	return c.String() + ": an abort in software, which has no TEXASR\n\n" + wrap(softwareTexts[c].meaning) + "\n\n" +
		wrap("What to do: "+softwareTexts[c].advice) + "\n"
}
