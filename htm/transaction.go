package htm

import (
	"errors"

	"github.com/powertm/powertm/asm"
)

// faultFailure is reported for a memory fault, which would happen again.
const faultFailure = TEXASR(CauseSignal|CausePersistent)<<causeShift | TEXASRAbort | TEXASRSummary

// begin starts a transaction in which any Go code is safe. If that fails, even
// after begin and its caller have returned, begin returns again with false.
//
// It pins the goroutine to its thread. The runtime then puts off preemption, and
// treats a goroutine switch or a panic as a fatal error. But its first step is
// to print a message, and that system call fails the transaction, so the error
// never happened. The pin is made inside the transaction to be undone with it.
//
// Linux delivers a fault as if it had happened at the tbegin., so the runtime
// panics from there, once everything else has been undone. begin turns that
// panic into a failure, and leaves the fallback to fault at the right line.
func begin() (failure TEXASR, started bool) {
	guardSignals()
	faulted := true
	defer func() {
		if faulted {
			_ = recover()
			failure, started = faultFailure, false
		}
	}()
	started, texasr := asm.Begin()
	if started {
		procPin()
	}
	faulted = false
	return TEXASR(texasr), started
}

// end undoes one begin, and commits if that was the outermost.
func end() {
	asm.End()
	procUnpin()
}

// Try runs fn once as a hardware transaction. Either all of fn takes effect, at
// one instant, or none of it does and Try returns why. Where transactions cannot
// commit it returns a persistent failure without calling fn. It allocates nothing.
//
// Inside another transaction fn becomes part of that one, and a failure returns
// from the outermost Try.
func Try(fn func()) (failure TEXASR, committed bool) {
	if !Probe().Commits() {
		return TEXASRPersistent | TEXASRImplementationSpecific | TEXASRSummary, false
	}
	if failure, started := begin(); !started {
		return failure, false
	}
	fn()
	end()
	return 0, true
}

// Abort fails the running transaction with the given code, which should be below
// 0xd0. Include [CausePersistent] if a retry is pointless. Outside a transaction
// Abort does nothing and returns.
func Abort(code Cause) {
	if Probe().Commits() {
		asm.Abort(uint8(code))
	}
}

// InTransaction reports whether the caller is running in a hardware transaction.
func InTransaction() bool {
	if !Probe().Commits() {
		return false
	}
	state, _ := asm.Check()
	return State(state) == Transactional
}

// A Policy decides whether [Run] tries again after the given number of attempts,
// the last of which ended in failure. It runs outside the transaction, so it may
// also count failures, back off, or wait for a lock to be released.
type Policy func(attempts int, failure TEXASR) (retry bool)

// UpTo returns the policy that makes at most limit attempts, and none after a
// persistent failure.
func UpTo(limit int) Policy {
	return func(attempts int, failure TEXASR) bool {
		return attempts < limit && !failure.Persistent()
	}
}

// defaultAttempts is enough to get past a stray conflict or interrupt, and few
// enough not to waste much on a hot spot.
const defaultAttempts = 5

var defaultPolicy = UpTo(defaultAttempts)

// ErrUnavailable is returned by [Run] where transactions cannot commit.
var ErrUnavailable = errors.New("htm: hardware transactions are not available")

// An AbortError is returned by [Run] when its policy gives up.
type AbortError struct {
	Failure TEXASR // of the last attempt
}

func (e *AbortError) Error() string { return "htm: transaction failed: " + e.Failure.String() }

// Run calls [Try] until fn commits or the policy gives up. A nil policy means
// UpTo(5). If Run returns an error, [ErrUnavailable] or an [*AbortError], fn has
// had no effect and the caller must do the work another way. If that way takes a
// lock, fn must read the lock and [Abort] if it is held.
func Run(policy Policy, fn func()) error {
	if !Probe().Commits() {
		return ErrUnavailable
	}
	if policy == nil {
		policy = defaultPolicy
	}
	for attempts := 1; ; attempts++ {
		failure, committed := Try(fn)
		if committed {
			return nil
		}
		if !policy(attempts, failure) {
			return &AbortError{failure}
		}
	}
}
