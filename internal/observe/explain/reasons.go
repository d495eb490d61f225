// Package explain puts the failure of a hardware transaction in words.
package explain

import "github.com/powertm/powertm/htm"

// Meaning says in a sentence or two what happened to a transaction that failed for r.
func Meaning(r htm.Reason) string { return texts[r].meaning }

// Advice says what a programmer can do about failures for r.
func Advice(r htm.Reason) string { return texts[r].advice }

const retryAdvice = "Retry a few times, then take the fallback path."

var texts = map[htm.Reason]struct{ meaning, advice string }{
	htm.ReasonUnknown: {
		"No bit gives a reason for a failure.",
		"Read TEXASR first thing in the failure handler: the next tbegin. clears it.",
	},
	htm.ReasonTransactionConflict: {
		"Another thread's transaction touched one of this one's cache lines, and at least one of the two wrote to it.",
		retryAdvice + " If it is frequent, shorten the transactions, and keep unrelated variables 128 bytes apart.",
	},
	htm.ReasonNonTransactionalConflict: {
		"Another thread, outside any transaction, wrote to a cache line that this one had touched, or read one that it had written. Taking the fallback lock does this.",
		"Wait until the fallback lock is free, then retry. If no lock was taken, look for a busy variable within 128 bytes of the transaction's data.",
	},
	htm.ReasonSelfInducedConflict: {
		"While it was suspended, the transaction's own thread stored to one of its cache lines.",
		"Keep what is written while suspended, the stack included, on other 128-byte lines than what the transaction touches.",
	},
	htm.ReasonTranslationConflict: {
		"The mapping of a page that the transaction had touched was invalidated.",
		retryAdvice + " If it is frequent, look for munmap, mprotect or madvise in other threads.",
	},
	htm.ReasonFetchConflict: {
		"A thread fetched instructions from a cache line that the transaction had written.",
		"Modify code outside transactions, and keep writable data off the lines that hold code.",
	},
	htm.ReasonFootprintOverflow: {
		"The transaction touched more cache lines than the processor can track: about 64 lines of 128 bytes on POWER8.",
		"Take the fallback path without retrying. To make it fit, touch less memory, pack the data, or split the transaction.",
	},
	htm.ReasonNestingOverflow: {
		"Transactions were nested too deeply. QEMU also reports this for every tbegin., since it runs none.",
		"Take the fallback path without retrying. Look for a missing tend., or count the depth in software and begin only the outermost.",
	},
	htm.ReasonDisallowed: {
		"The transaction executed an instruction, or made a kind of access, that transactions forbid, such as a cache flush.",
		"Take the fallback path without retrying. TFIAR has the instruction's address; move it out of the transaction.",
	},
	htm.ReasonImplementationSpecific: {
		"The processor failed the transaction for a reason of its own. POWER10 in compatibility mode does so at every tbegin.",
		"Take the fallback path. If nothing ever commits, stop trying: `tmrun info` tells whether this machine's transactions are real.",
	},
	htm.ReasonExplicit: {
		"The program aborted the transaction itself, with tabort. or one of its conditional forms.",
		"The code means whatever the program says; most often, that an elided lock was held. TFIAR has the address of the abort.",
	},
	htm.ReasonReschedule: {
		"Linux switched the thread out while it was in the transaction.",
		retryAdvice + " If it is frequent, shorten the transaction or run fewer threads than processors.",
	},
	htm.ReasonTLBInvalidate: {
		"Linux invalidated a page's mapping on this processor, and failed the transaction in case it had used the page.",
		retryAdvice,
	},
	htm.ReasonFacilityUnavailable: {
		"The transaction used floating-point or vector registers, which Linux had turned off because the thread had not used them for a while.",
		"Retry: they are on now.",
	},
	htm.ReasonSyscall: {
		"The transaction made a system call. Linux did not perform it, and failed the transaction.",
		"Take the fallback path without retrying, and move the call out of the transaction. Look for hidden ones: printing, allocation, a contended lock, and in Go a panic or a goroutine that blocks.",
	},
	htm.ReasonMisc: {
		"The code is one that Linux reserves and does not use.",
		retryAdvice,
	},
	htm.ReasonSignal: {
		"A signal was delivered to the thread, or a debugger read its registers. A crash inside the transaction looks like this too.",
		retryAdvice + " For a crash, the faulting instruction is in the signal's second context, uc_link.",
	},
	htm.ReasonAlignment: {
		"An access was misaligned in a way that only Linux can fix up, which it cannot do inside a transaction.",
		"Take the fallback path without retrying, and align the data.",
	},
	htm.ReasonEmulate: {
		"An instruction that touches memory had to be emulated by Linux, which it cannot do inside a transaction.",
		"Take the fallback path without retrying, and compile for this processor to avoid the instruction.",
	},
	htm.ReasonHypervisorReschedule: {
		"The hypervisor switched the virtual processor out while it was in the transaction.",
		retryAdvice + " If it is frequent, give the virtual machine dedicated processors.",
	},
	htm.ReasonHypervisorFacilityUnavailable: {
		"The transaction used a facility that the hypervisor had to turn on or emulate.",
		"Take the fallback path, where the same instruction will work.",
	},
}
