// Package trace describes what transactions do, whoever runs them: hardware,
// the emulator, or a software method of one of the runtimes.
//
// A producer hands each [Event] to a [Sink]. A [Writer] is a sink that streams
// pcapng, which a [Reader] and Wireshark read back. A [Summary] is a sink that
// adds events up by site, in bounded memory.
//
// Only outermost transactions have events. An attempt is a [Begin], and then
// either a [Commit] or an [Abort] on the same thread. docs/reference/trace-format.md
// describes the file.
package trace
