package asm

// Begin executes tbegin. It returns true in the new transaction. If that fails,
// Begin returns a second time, with false and the value of TEXASR, read before
// the goroutine can move to another thread.
//
// Inside a transaction it only deepens the nesting: a failure returns from the
// outermost Begin.
func Begin() (started bool, texasr uint64)

// BeginROT is like [Begin] for a rollback-only transaction (tbegin. 1), whose
// loads are not tracked. It is not atomic, so its body must not enter Go's
// runtime: no allocation, and no store of a pointer.
func BeginROT() (started bool, texasr uint64)

// End executes tend., which ends one level of nesting and commits at the
// outermost. Outside a transaction it does nothing.
func End()

// EndAll executes tend. 1, which commits at any depth.
func EndAll()

// Abort executes tabort., which fails the transaction and puts code in the top
// byte of TEXASR. It returns only if there is no transaction, or a suspended one.
func Abort(code uint8)

// AbortWordIf executes tabortwc., which fails the transaction if comparing a
// with b has one of the given outcomes.
func AbortWordIf(outcomes Condition, a, b int32)

// AbortDoublewordIf executes tabortdc., the 64-bit form of [AbortWordIf].
func AbortDoublewordIf(outcomes Condition, a, b int64)

// AbortWordIfImmediate executes tabortwci., the form of [AbortWordIf] that has b
// in the instruction. Only its low five bits count: b is from -16 to 15.
func AbortWordIfImmediate(outcomes Condition, a int32, b int8)

// AbortDoublewordIfImmediate executes tabortdci., the 64-bit form of
// [AbortWordIfImmediate].
func AbortDoublewordIfImmediate(outcomes Condition, a int64, b int8)

// Suspend executes tsuspend., after which loads and stores are not
// transactional. A failure while suspended waits for [Resume].
func Suspend()

// Resume executes tresume.
func Resume()

// Check executes tcheck. It returns the two bits of MSR.TS, an htm.State, and
// whether the transaction has already failed. It returns them on the stack,
// which fails a suspended transaction just after it has been checked.
func Check() (state uint8, doomed bool)

// Reclaim executes treclaim., with which a kernel fails a transaction and takes
// its checkpoint. It is privileged: in a user program it raises SIGILL.
func Reclaim(cause uint8)

// Recheckpoint executes trechkpt., with which a kernel gives a checkpoint back.
// It is privileged: in a user program it raises SIGILL.
func Recheckpoint()

// TEXASR reads the register that says why this thread's last transaction failed.
// A goroutine may change threads at any time; prefer the result of [Begin].
func TEXASR() uint64

// TFIAR reads the address at which this thread's last transaction failed. Its
// low two bits are MSR.HV and MSR.PR.
func TFIAR() uintptr

// TFHAR reads the address at which a failure resumes: that of the instruction
// after the outermost tbegin.
func TFHAR() uintptr
