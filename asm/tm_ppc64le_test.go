package asm_test

import (
	"runtime"
	"strings"
	"testing"

	"github.com/powertm/powertm/asm"
	"github.com/powertm/powertm/htm"
)

// shared has a cache line to itself, for stores that a test must see the fate of.
type shared struct {
	_ [128]byte
	n int
	_ [128]byte
}

var inside, suspended shared

// settle repeats a transaction until the scheduler and the runtime's other
// threads leave it alone, and returns its TEXASR, or 0 if it committed.
func settle(t *testing.T, attempt func() uint64) htm.TEXASR {
	t.Helper()
	if htm.Probe() != htm.Usable {
		t.Skip("needs POWER8 hardware, or tmrun")
	}
	for range 1000 {
		inside.n, suspended.n = 0, 0
		failure := htm.TEXASR(attempt())
		if failure == 0 || failure.Persistent() || failure.Reason() == htm.ReasonExplicit {
			return failure
		}
	}
	t.Fatal("every attempt had a transient failure")
	return 0
}

func TestCommit(t *testing.T) {
	var during uint8
	failure := settle(t, func() uint64 {
		started, texasr := asm.Begin()
		if started {
			inside.n++
			during, _ = asm.Check()
			asm.End()
		}
		return texasr
	})
	after, _ := asm.Check()
	if failure != 0 || inside.n != 1 || htm.State(during) != htm.Transactional || htm.State(after) != htm.NonTransactional {
		t.Errorf("failure %v, n = %d, state %v and then %v", failure, inside.n, htm.State(during), htm.State(after))
	}
}

func TestAbort(t *testing.T) {
	runtime.LockOSThread() // the registers are the thread's
	defer runtime.UnlockOSThread()
	failure := settle(t, func() uint64 {
		started, texasr := asm.Begin()
		if started {
			inside.n++
			asm.Abort(0x43)
		}
		return texasr
	})
	if failure.Cause() != 0x43 || failure.Reason() != htm.ReasonExplicit || inside.n != 0 {
		t.Errorf("failure %v, n = %d", failure, inside.n)
	}
	if got := htm.TEXASR(asm.TEXASR()); got != failure {
		t.Errorf("TEXASR() = %v, but Begin gave %v", got, failure)
	}
	for want, pc := range map[string]uintptr{"asm.Abort": asm.TFIAR() &^ 3, "asm.Begin": asm.TFHAR()} {
		if got := runtime.FuncForPC(pc).Name(); !strings.HasSuffix(got, want) {
			t.Errorf("%#x is in %s, want %s", pc, got, want)
		}
	}
}

func TestRollbackOnly(t *testing.T) {
	failure := settle(t, func() uint64 {
		started, texasr := asm.BeginROT()
		if started {
			inside.n++
			asm.Abort(0x10)
		}
		return texasr
	})
	if failure&htm.TEXASRRollbackOnly == 0 || inside.n != 0 {
		t.Errorf("failure %v, n = %d", failure, inside.n)
	}
}

func TestEndAndEndAll(t *testing.T) {
	var afterEnd, afterEndAll uint8
	failure := settle(t, func() uint64 {
		started, texasr := asm.Begin()
		if started {
			asm.Begin()
			asm.Begin()
			asm.End()
			afterEnd, _ = asm.Check()
			asm.EndAll()
			afterEndAll, _ = asm.Check()
		}
		return texasr
	})
	if failure != 0 || htm.State(afterEnd) != htm.Transactional || htm.State(afterEndAll) != htm.NonTransactional {
		t.Errorf("failure %v, state %v and then %v", failure, htm.State(afterEnd), htm.State(afterEndAll))
	}
}

func TestSuspendedStoreSurvives(t *testing.T) {
	failure := settle(t, func() uint64 {
		started, texasr := asm.Begin()
		if started {
			inside.n = 1
			asm.Suspend()
			suspended.n = 1
			asm.Resume()
			asm.Abort(0x10)
		}
		return texasr
	})
	if failure.Cause() != 0x10 || inside.n != 0 || suspended.n != 1 {
		t.Errorf("failure %v, transactional store %d, suspended store %d", failure, inside.n, suspended.n)
	}
}

// Check's own results are a suspended store to the stack, which dooms the transaction.
func TestCheckSeesDoom(t *testing.T) {
	failure := settle(t, func() uint64 {
		started, texasr := asm.Begin()
		if started {
			asm.Suspend()
			_, before := asm.Check()
			if state, after := asm.Check(); !before && after && htm.State(state) == htm.Suspended {
				suspended.n = 1
			}
			asm.Resume()
		}
		return texasr
	})
	if failure.Reason() != htm.ReasonSelfInducedConflict || failure&htm.TEXASRSuspended == 0 || suspended.n != 1 {
		t.Errorf("failure %v, saw the doom: %d", failure, suspended.n)
	}
}

func outcomes(a, b int64) (c asm.Condition) {
	for outcome, holds := range map[asm.Condition]bool{
		asm.Less: a < b, asm.Greater: a > b, asm.Equal: a == b,
		asm.LessUnsigned: uint64(a) < uint64(b), asm.GreaterUnsigned: uint64(a) > uint64(b),
	} {
		if holds {
			c |= outcome
		}
	}
	return c
}

// TestConditionalAborts reaches every entry of the four tables.
func TestConditionalAborts(t *testing.T) {
	const a = 1<<32 + 3 // so that words and doublewords compare differently
	for b := int8(-16); b < 16; b++ {
		word, doubleword := outcomes(3, int64(b)), outcomes(a, int64(b))
		for c := range asm.Condition(32) {
			var got [4]bool
			for form := range got {
				got[form] = settle(t, func() uint64 {
					started, texasr := asm.Begin()
					if !started {
						return texasr
					}
					switch form {
					case 0:
						asm.AbortWordIf(c, 3, int32(b))
					case 1:
						asm.AbortWordIfImmediate(c, 3, b)
					case 2:
						asm.AbortDoublewordIf(c, a, int64(b))
					case 3:
						asm.AbortDoublewordIfImmediate(c, a, b)
					}
					asm.End()
					return 0
				}) != 0
			}
			want := [4]bool{c&word != 0, c&word != 0, c&doubleword != 0, c&doubleword != 0}
			if got != want {
				t.Fatalf("condition %05b, b = %d: aborted %v, want %v", c, b, got, want)
			}
		}
	}
}
