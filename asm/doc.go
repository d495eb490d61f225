// Package asm has one function for each instruction and register of POWER's
// transactional memory facility, which Go's assembler does not know.
//
// The functions check nothing. On a processor without the facility they raise
// SIGILL, so ask htm.Probe first; on any architecture but ppc64le they panic.
// Most programs want package htm instead, which makes transactions safe for
// arbitrary Go code.
//
// # Rules for Go code
//
// [Begin] returns twice, like setjmp. When the transaction fails, the processor
// restores the registers and undoes the stores, those to the goroutine's stack
// included, and Begin returns again. That holds even if its caller has since
// returned.
//
// A transaction belongs to a thread, and Go's scheduler does not know about it.
// Between Begin and [End] the goroutine must not block, yield or call a function
// that checks the stack, where it may be preempted: the thread would run other
// goroutines inside the transaction. A memory fault panics from Begin, after
// the rollback.
//
// Stores made between [Suspend] and [Resume] are not undone. One to the stack
// fails the transaction, as a self-induced conflict, and may overwrite what the
// rollback needs. So make no call there, and keep to variables that are not on
// the stack. This package's own functions are harmless, but those with arguments
// or results do fail the transaction, since Go passes these on the stack.
package asm

// A Condition is the TO field of a conditional abort: the outcomes of the
// comparison that abort the transaction. Combine them with |.
type Condition uint8

// The outcomes of comparing a with b.
const (
	Less            Condition = 0b10000
	Greater         Condition = 0b01000
	Equal           Condition = 0b00100
	LessUnsigned    Condition = 0b00010
	GreaterUnsigned Condition = 0b00001
)
