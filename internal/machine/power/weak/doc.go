// Package weak lets an emulator that runs one instruction at a time show the
// weak memory order of POWER.
//
// Stores are made in place, so memory always holds the newest values. Beside it,
// a [Memory] keeps a short history of what each store overwrote, and takes two
// liberties with it:
//
//   - A load may undo stores that its thread need not have seen yet.
//   - A store may slip in before such stores, as if they had overwritten it.
//
// What a thread must have seen is a view: for each thread, how many of its
// barriers are behind us. A barrier starts a new epoch of its thread, and each
// store in the history is marked with the epochs in which threads first wrote or
// read it. A view covers the store if it is past any of those marks. That is
// cumulativity: a barrier passes on what its thread has read, too.
//
// Views travel the way order does on POWER. A store carries the view of its
// thread's last barrier, a load hands that to its register, arithmetic passes it
// on ([Flow]), and it binds a later access only if it reaches its address, or a
// barrier picks it up. sync also exchanges views with every earlier sync.
//
// Every store also has an instant, which need not be when it ran. Instants give
// the coherence order of each location, and a view keeps later stores after all
// that it covers, so that coherence and barriers never form a cycle.
//
// Forgetting is always safe: a store that leaves the history has reached every
// thread. So the history has a fixed size, and [Memory.Reset] may be called at
// any time between instructions.
//
// The rules are meant to allow nothing that the model of Alglave, Maranget and
// Tautschnig ("Herding Cats", 2014) forbids. docs/guides/memory-model.md lists where
// they are stronger.
package weak
