// Package kernel emulates Linux on ppc64le, for programs that run on the
// processor of package power.
//
// Every guest process lives in this one host process. Each guest thread is a
// [Task] with a CPU of its own, and one seeded scheduler gives the tasks turns
// (scheduler.go, interleave.go). A task's user code runs on the scheduler's
// goroutine. Its kernel code runs on a coroutine, so that a system call is
// straight-line code that may block (task_block.go) while the others go on.
//
// # Locking
//
// There is none: only one of those goroutines runs at a time, and a task loses
// its turn only where it blocks. Other goroutines reach the kernel through
// [inbox.post] alone.
//
// # Transactions
//
// The kernel does to a transaction what Linux does, by the same means. It dooms
// one with a cause (tabort.), takes its checkpoint out to build a signal frame
// (treclaim.), and puts one back at sigreturn (trechkpt.). Only a task that
// keeps its processor can commit: the loss of it is TM_CAUSE_RESCHED.
//
// The kernel is no sandbox. Guests use the host's files and network with the
// rights of whoever runs it.
package kernel
