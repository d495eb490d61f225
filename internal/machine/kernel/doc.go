// Package kernel emulates Linux on ppc64le, for programs that run on the
// processor of package power.
//
// Every guest process lives in this one host process. Each guest thread is a
// [Task] with a CPU of its own, and one seeded scheduler gives the tasks turns
// (scheduler.go). A task's user code runs on the scheduler's
// goroutine. Its kernel code runs on a coroutine, so that a system call is
// straight-line code that may block (task_block.go) while the others go on.
//
// # Map
//
// This package has what ties tasks together:
//
//   - kernel.go, config.go, scheduler.go, idle.go, clock.go and outside.go: the machine.
//   - task*.go and process.go: the life of a thread, its traps and its memory.
//   - exec_*.go: starting a program, or letting the host run it.
//   - signal_*.go: sending and delivering signals, and their frames.
//   - syscall.go and sys_*.go: the table of system calls, and the kernel's own.
//   - incident.go and deadlock.go: the facts that a user should hear of. The kernel
//     knows no symbols, and leaves the wording to package observe/incident.
//   - debug.go, observer.go, strace.go, procfs.go and core.go: views from outside.
//
// The rest has rooms of its own, none of which imports this package. Those with
// system calls state what they need of a task as an interface, which rooms.go and
// task_files.go meet:
//
//   - files: descriptors, paths, sockets and terminals.
//   - ipc: System V's shared memory, semaphores and message queues.
//   - futex, userfault and ptrace: the calls of those names.
//
// The others are parts that the kernel is built from:
//
//   - abi, signal and arch: Linux's structures, signal sets and queues, and a
//     thread's registers as others see them.
//   - chance: all that a seed decides, above all which processor runs next.
//   - host: waiting for the host's descriptors and for other goroutines.
//   - loader and vdso: the image of a new program.
//   - timers and lists: containers.
//
// # Locking
//
// There is none: only one of those goroutines runs at a time, and a task loses
// its turn only where it blocks. Other goroutines reach the kernel through
// [host.Inbox.Post] alone.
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
