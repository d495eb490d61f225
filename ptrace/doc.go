// Package ptrace controls a Linux process as a debugger does, and reads and
// writes both register states of a POWER thread that is in a transaction.
//
// It exists for linux/ppc64le, linux/amd64 and linux/arm64, and traces programs
// of the tracer's own architecture.
//
// # Stops
//
// Whenever the caller has control, every thread of the process is stopped.
// [Process.Continue] runs them all and [Thread.Step] runs one; each returns a
// [Stop] that says what happened. Cancel their context to interrupt them. New
// threads are traced from their first instruction. Forked children are not
// traced, and inherit no breakpoints.
//
// # Transactions
//
// Stopping a thread dooms its transaction. The stop shows where it had got to
// ([Thread.Registers]) and the state that it will roll back to
// ([Thread.Checkpoint]). When the thread next runs, it takes the failure path;
// a suspended transaction first runs on to its tresume.
//
// # Goroutines
//
// Linux takes ptrace requests only from the thread that attached, so each
// Process has one locked goroutine that makes them all. Its methods may be
// called from any goroutine. They take turns, so all wait while the process runs.
// A Process never reaps other children of the program.
package ptrace
