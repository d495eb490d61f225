// Package power emulates a POWER8 or POWER9 processor in little-endian problem state,
// with a transactional-memory facility in which transactions commit.
//
// A [Machine] has any number of hardware threads, each a [CPU], and runs one at
// a time. [CPU.Run] executes until its budget is spent or something needs the
// kernel, which is a [Trap]. Memory is sequentially consistent until
// [Machine.Weaken] hands each access to package weak (ordering.go, flow.go).
//
// # Execution
//
// Instructions are decoded once, into blocks that hang off the physical frame
// that holds them (block.go). Each is a row in the table of its facility
// (insn_*.go): a name, an encoding and a function. An instruction that cannot
// complete calls [CPU.raise], which unwinds to Run, so it must do whatever may
// fault before it changes a register.
//
// A block that has run often goes to package translate, and then runs as host
// code (translated.go). That leaves whatever is rare or hard to the row's
// function, so a run is the same with either [Engine]. Package isa holds what the
// two engines share.
//
// # Transactions
//
// A transaction stores in place and keeps the old contents of each line that it
// writes (footprint.go). Conflicts are found as they happen, by physical line,
// and the access that finds one wins, unless [Whims] say otherwise: the other
// transaction is doomed and its stores are undone before the access proceeds. Its
// registers roll back when it next runs in transactional state (transaction.go).
//
// Loads and stores go through a TLB for each address space (package tlb). Outside a
// transaction it maps pages, and those that other threads'
// transactions hold are guarded (tlb.Guards). Otherwise it maps lines, and a hit
// means that the line needs no more checking. Translated code fills that by itself
// (tlb.Journal), and while nobody watches, it begins and commits transactions too
// (translate.Shortlived).
//
// The kernel sees what Linux sees: traps, the MSR, the TM registers, and
// [CPU.Abort], [CPU.Reclaim] and [CPU.Recheckpoint].
package power
