// Package observe is the way from what a program's transactions do to words
// that a person reads. It has no code of its own.
//
// Follow one event: a transaction fails, because another thread has stored to
// a line that it read.
//
// # Collecting
//
// One of three packages hears of it, by where the transaction ran.
//
//   - record listens to the emulated processor, which tells it of the failure,
//     the two accesses and the line.
//   - drain reads the ring (wire/eventfile) into which runtime/tm and
//     runtime/itm write their own events while tmrun runs them.
//   - top attaches uprobes to a native process that is already running.
//
// # Naming
//
// So far the event has only addresses. The collector unwinds the thread's stack
// with binary/symbols, and asks callsite which frame is the program's own atomic
// block and which variable lies at the address. varname says which names stand
// for one variable, such as the elements of an array. The result is a
// [github.com/powertm/powertm/trace.Event], whichever collector made it.
//
// # Reporting
//
// The event is written to a trace file, or added to a summary by site, or both.
// report turns the summary into a table, JSON, a web page or a profile, and
// explain supplies the sentences that say what the cause means and what to do.
//
// A crash or a deadlock on the emulator is no event of a transaction. The kernel
// hands its facts to incident, which words them.
//
// In a seeded run the runtimes record nothing, since that would change the run.
// record then follows their transactions too, by the marks that they execute (wire/mark).
//
// story stands apart. It watches every access of one failing run, and chooses
// the few that show why it failed.
//
// Plain counts take a shorter way: the runtimes add them up in wire/statfile,
// and tmrun reads the totals when the program has ended.
package observe
