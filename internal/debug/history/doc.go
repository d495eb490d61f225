// Package history records a process on the emulator, so that a debugger can go
// back to any moment of it.
//
// Nothing is ever run backwards. A [Recorder] writes on a tape (tape.go) all that
// the process's instructions do not decide by themselves: whose turn it was and
// for how long, what the kernel did to registers and memory, the time that was
// read, each transaction's failure, and each load that weak ordering made stale.
// Every so often it also takes a snapshot (snapshot.go).
//
// A [Player] has processors and memory of its own, and no kernel. It reaches a
// moment by loading the snapshot before it, and executing the turns that follow.
// So it can make no system call, and repeats no output. The real machine waits
// at the present, and knows nothing of it.
//
// The player's transactions are real ones, with footprints and checkpoints. But
// none fails by itself, since the tape fails each just before its cause.
//
// Memory is bounded by a [Limit]. Snapshots share the pages that have not changed,
// and are thinned out far from the moment in hand. When the tape is full, its
// oldest part is forgotten.
package history
