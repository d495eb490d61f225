//go:build !ppc64le

package asm

// These let portable programs compile. The documentation is with the ppc64le
// declarations: GOARCH=ppc64le go doc -all.

const notPOWER = "asm: POWER transactional memory instruction on another architecture; check htm.Probe first"

// Begin executes tbegin.
func Begin() (started bool, texasr uint64) { panic(notPOWER) }

// BeginROT executes tbegin. 1.
func BeginROT() (started bool, texasr uint64) { panic(notPOWER) }

// End executes tend.
func End() { panic(notPOWER) }

// EndAll executes tend. 1.
func EndAll() { panic(notPOWER) }

// Abort executes tabort.
func Abort(code uint8) { panic(notPOWER) }

// AbortWordIf executes tabortwc.
func AbortWordIf(outcomes Condition, a, b int32) { panic(notPOWER) }

// AbortDoublewordIf executes tabortdc.
func AbortDoublewordIf(outcomes Condition, a, b int64) { panic(notPOWER) }

// AbortWordIfImmediate executes tabortwci.
func AbortWordIfImmediate(outcomes Condition, a int32, b int8) { panic(notPOWER) }

// AbortDoublewordIfImmediate executes tabortdci.
func AbortDoublewordIfImmediate(outcomes Condition, a int64, b int8) { panic(notPOWER) }

// Suspend executes tsuspend.
func Suspend() { panic(notPOWER) }

// Resume executes tresume.
func Resume() { panic(notPOWER) }

// Check executes tcheck.
func Check() (state uint8, doomed bool) { panic(notPOWER) }

// Reclaim executes treclaim., which is privileged: it raises SIGILL.
func Reclaim(cause uint8) { panic(notPOWER) }

// Recheckpoint executes trechkpt., which is privileged: it raises SIGILL.
func Recheckpoint() { panic(notPOWER) }

// TEXASR reads the register that says why the last transaction failed.
func TEXASR() uint64 { panic(notPOWER) }

// TFIAR reads the address at which the last transaction failed.
func TFIAR() uintptr { panic(notPOWER) }

// TFHAR reads the address at which a failure resumes.
func TFHAR() uintptr { panic(notPOWER) }
