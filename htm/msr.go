package htm

import (
	"fmt"
	"strings"
)

// MSR is a value of the Machine State Register. A program cannot read the
// register, but finds it in signal contexts, core files and ptrace's registers.
type MSR uint64

// The bits of the MSR that matter to user programs.
const (
	MSRSF  MSR = 1 << 63      // 64-bit mode
	MSRHV  MSR = 1 << 60      // hypervisor state
	MSRTS  MSR = 3 << tsShift // the transaction state; see [MSR.TS]
	MSRTM  MSR = 1 << 32      // transactional memory is available
	MSRVEC MSR = 1 << 25      // VMX is available
	MSRVSX MSR = 1 << 23      // VSX is available
	MSREE  MSR = 1 << 15      // external interrupts are enabled
	MSRPR  MSR = 1 << 14      // problem state: user code is running
	MSRFP  MSR = 1 << 13      // floating point is available
	MSRME  MSR = 1 << 12      // machine checks are enabled
	MSRFE0 MSR = 1 << 11      // floating-point exception mode, high bit
	MSRSE  MSR = 1 << 10      // trace each instruction
	MSRBE  MSR = 1 << 9       // trace each branch
	MSRFE1 MSR = 1 << 8       // floating-point exception mode, low bit
	MSRIR  MSR = 1 << 5       // instruction addresses are translated
	MSRDR  MSR = 1 << 4       // data addresses are translated
	MSRRI  MSR = 1 << 1       // an interrupt would be recoverable
	MSRLE  MSR = 1 << 0       // little-endian mode
)

const tsShift = 33

// TS returns the transaction state.
func (m MSR) TS() State { return State(m & MSRTS >> tsShift) }

// WithTS returns m with its transaction state replaced.
func (m MSR) WithTS(s State) MSR { return m&^MSRTS | MSR(s)<<tsShift&MSRTS }

var msrNames = [...]struct {
	bit  MSR
	name string
}{
	{MSRSF, "SF"}, {MSRHV, "HV"}, {MSRTM, "TM"}, {MSRVEC, "VEC"}, {MSRVSX, "VSX"},
	{MSREE, "EE"}, {MSRPR, "PR"}, {MSRFP, "FP"}, {MSRME, "ME"}, {MSRFE0, "FE0"},
	{MSRSE, "SE"}, {MSRBE, "BE"}, {MSRFE1, "FE1"}, {MSRIR, "IR"}, {MSRDR, "DR"},
	{MSRRI, "RI"}, {MSRLE, "LE"},
}

// String gives the value, its transaction state and its bits, for example
// "0x8000000500004001 (transactional SF TM PR LE)".
func (m MSR) String() string {
	words := []string{m.TS().String()}
	for _, flag := range msrNames {
		if m&flag.bit != 0 {
			words = append(words, flag.name)
		}
	}
	return fmt.Sprintf("0x%016x (%s)", uint64(m), strings.Join(words, " "))
}

// State is a thread's transaction state: the two bits of MSR.TS.
type State uint8

// The values of MSR.TS.
const (
	NonTransactional State = 0b00
	Suspended        State = 0b01
	Transactional    State = 0b10
	Reserved         State = 0b11 // never valid
)

// Active reports whether a transaction has begun and not ended, so that there
// is a checkpoint. As in Linux's MSR_TM_ACTIVE, a suspended one counts.
func (s State) Active() bool { return s == Suspended || s == Transactional }

// String returns "non-transactional", "suspended", "transactional" or "reserved".
func (s State) String() string {
	switch s {
	case NonTransactional:
		return "non-transactional"
	case Suspended:
		return "suspended"
	case Transactional:
		return "transactional"
	default:
		return "reserved"
	}
}

// HWCAP2 is the AT_HWCAP2 word of the auxiliary vector, in which Linux tells a
// program what the processor offers.
type HWCAP2 uint32

// The bits of AT_HWCAP2 that describe transactional memory.
const (
	HWCAP2HTM          HWCAP2 = 0x40000000 // the whole facility
	HWCAP2HTMNoSyscall HWCAP2 = 0x01000000 // a system call aborts the transaction, and is not performed
	HWCAP2HTMNoSuspend HWCAP2 = 0x00080000 // transactions, but suspending aborts them
)
