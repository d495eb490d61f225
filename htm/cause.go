package htm

import "fmt"

// A Cause is the failure code given to tabort. or treclaim., which becomes the
// top byte of TEXASR. Its low bit is [CausePersistent].
//
// Linux uses the codes from 0xd0 to 0xdf, and PAPR reserves those from 0xe0 for
// the hypervisor. The lower ones are free for programs.
type Cause uint8

// The TM_CAUSE codes of Linux's <asm/tm.h>.
const (
	CausePersistent Cause = 0x01 // a flag: a retry is likely to fail too

	CauseEmulate             Cause = 0xd0 // the kernel had to emulate an instruction that touches memory
	CauseAlignment           Cause = 0xd2 // an alignment fault
	CauseSignal              Cause = 0xd4 // a signal was delivered
	CauseMisc                Cause = 0xd6 // reserved by Linux, and unused
	CauseSyscall             Cause = 0xd8 // a system call in an active transaction
	CauseFacilityUnavailable Cause = 0xda // the first use of FP, VMX or VSX in a while
	CauseTLBInvalidate       Cause = 0xdc // the kernel invalidated a page's mapping
	CauseReschedule          Cause = 0xde // the thread was switched out, as when it stops for a tracer

	CauseHypervisorReschedule          Cause = 0xe0 // the virtual processor was switched out
	CauseHypervisorFacilityUnavailable Cause = 0xe2 // the hypervisor had to enable a facility
)

// Persistent reports whether c has [CausePersistent] set.
func (c Cause) Persistent() bool { return c&CausePersistent != 0 }

// Code returns c without [CausePersistent], to compare with the constants.
func (c Cause) Code() Cause { return c &^ CausePersistent }

var causeNames = map[Cause]string{
	CauseEmulate:                       "TM_CAUSE_EMULATE",
	CauseAlignment:                     "TM_CAUSE_ALIGNMENT",
	CauseSignal:                        "TM_CAUSE_SIGNAL",
	CauseMisc:                          "TM_CAUSE_MISC",
	CauseSyscall:                       "TM_CAUSE_SYSCALL",
	CauseFacilityUnavailable:           "TM_CAUSE_FAC_UNAV",
	CauseTLBInvalidate:                 "TM_CAUSE_TLBI",
	CauseReschedule:                    "TM_CAUSE_RESCHED",
	CauseHypervisorReschedule:          "TM_CAUSE_KVM_RESCHED",
	CauseHypervisorFacilityUnavailable: "TM_CAUSE_KVM_FAC_UNAV",
}

// String gives Linux's name for c, as in "TM_CAUSE_SYSCALL|TM_CAUSE_PERSISTENT",
// or its number if it has no name.
func (c Cause) String() string {
	name, ok := causeNames[c.Code()]
	if !ok {
		name = fmt.Sprintf("0x%02x", uint8(c.Code()))
	}
	if c.Persistent() {
		name += "|TM_CAUSE_PERSISTENT"
	}
	return name
}
