package htm

import (
	"encoding/json"
	"errors"
	"maps"
	"strings"
	"testing"
)

func TestTEXASRString(t *testing.T) {
	for texasr, want := range map[TEXASR]string{
		0:                  "(unknown)",
		0x0004000018000001: "(transaction-conflict, level 1)",
		0x012000001c000002: "(footprint-overflow, persistent, exact, level 2)",
		0xde000001ac000001: "(reschedule, suspended, exact, level 1)",
		0xe000000100000000: "(hypervisor-reschedule)",
		0x100000011e000001: "(explicit, code 0x10, exact, rollback-only, level 1)",
		// The kernel's code, but given by the program.
		0xd90000011c000001: "(explicit, code 0xd9, persistent, exact, level 1)",
	} {
		if got := texasr.String(); !strings.HasSuffix(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestFieldsLeaveOtherBitsAlone(t *testing.T) {
	if got := (^TEXASR(0)).WithCause(0x12).WithLevel(0x345); got != 0x12fffffffffff345 || got.Cause() != 0x12 || got.Level() != 0x345 {
		t.Errorf("got %v", got)
	}
	for state, want := range map[State]MSR{NonTransactional: 0, Suspended: 1 << 33, Transactional: 1 << 34, Reserved: 3 << 33} {
		got := (^MSR(0)).WithTS(state)
		if got != want|^MSRTS || got.TS() != state || state.Active() != (want == 1<<33 || want == 1<<34) {
			t.Errorf("%v: got %v", state, got)
		}
	}
}

// Statistics files and command lines hold these names, so they never change.
func TestReasonNamesAreStable(t *testing.T) {
	const want = "transaction-conflict non-transactional-conflict self-induced-conflict translation-conflict " +
		"fetch-conflict footprint-overflow nesting-overflow disallowed implementation-specific explicit " +
		"reschedule tlb-invalidate facility-unavailable syscall misc signal alignment emulate " +
		"hypervisor-reschedule hypervisor-facility-unavailable"
	var names []string
	for _, r := range Reasons() {
		names = append(names, r.String())
	}
	if got := strings.Join(names, " "); !strings.HasPrefix(got, want) {
		t.Errorf("got %s", got)
	}
	if got := Reason(200).String(); got != "unknown" {
		t.Errorf("Reason(200) is %s", got)
	}
}

func TestReasonsRoundTrip(t *testing.T) {
	counts := map[Reason]int{ReasonUnknown: 1}
	for _, r := range Reasons() {
		counts[r] = int(r)
		if got := r.TEXASR().Reason(); got != r {
			t.Errorf("%v became %v through TEXASR", r, got)
		}
		if cause := r.TEXASR().Cause().Code(); cause != 0 {
			if got, err := ParseReason(cause.String()); got != r {
				t.Errorf("%v became %v, %v through %v", r, got, err, cause)
			}
		}
	}
	data, err := json.Marshal(counts)
	var decoded map[Reason]int
	if err = errors.Join(err, json.Unmarshal(data, &decoded)); err != nil || !maps.Equal(counts, decoded) {
		t.Errorf("through %s: %v, %v", data, decoded, err)
	}
}

func TestParseReason(t *testing.T) {
	for name, want := range map[string]Reason{
		"Transaction_Conflict":      ReasonTransactionConflict,
		"conflict":                  ReasonTransactionConflict,
		"\ufeff capacity\r\n":       ReasonFootprintOverflow,
		"nontransactional conflict": ReasonNonTransactionalConflict,
		"tabort.":                   ReasonExplicit,
		"":                          ReasonUnknown,
		"unknown":                   ReasonUnknown,
		"overflow":                  ReasonUnknown,
	} {
		got, err := ParseReason(name)
		if got != want || errors.Is(err, ErrUnknownReason) != (want == ReasonUnknown) {
			t.Errorf("ParseReason(%q) = %v, %v; want %v", name, got, err, want)
		}
	}
}

func TestClassify(t *testing.T) {
	const (
		full      = HWCAP2HTM | HWCAP2HTMNoSyscall
		noSuspend = HWCAP2HTMNoSuspend | HWCAP2HTMNoSyscall
		commit    = TEXASR(0)
	)
	power10, qemu := ReasonImplementationSpecific.TEXASR(), ReasonNestingOverflow.TEXASR()
	for _, test := range []struct {
		name     string
		caps     HWCAP2
		outcomes []TEXASR // the last one repeats; nil if no instruction may run
		want     Support
	}{
		{"nothing", 0, nil, Absent},
		{"performs system calls", HWCAP2HTM, nil, Absent},
		{"POWER8", full, []TEXASR{commit}, Usable},
		{"POWER8, single-stepped", full, []TEXASR{ReasonSignal.TEXASR()}, Usable},
		{"POWER8, unlucky", full, []TEXASR{power10, power10, commit}, Usable},
		{"POWER9 DD2.1", noSuspend, []TEXASR{commit}, NoSuspend},
		{"POWER10", full, []TEXASR{power10}, Synthetic},
		{"QEMU", full, []TEXASR{qemu}, Synthetic},
	} {
		attempts := 0
		got := classify(test.caps, func() (TEXASR, bool) {
			if test.outcomes == nil {
				t.Fatalf("%s: ran a transaction", test.name)
			}
			outcome := test.outcomes[min(attempts, len(test.outcomes)-1)]
			attempts++
			return outcome, outcome == commit
		})
		if got != test.want {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}
