// Package crash reports where a Go program really faulted in a POWER hardware
// transaction.
//
// A fault rolls the transaction back before any handler runs, so Go's own
// traceback blames the tbegin. After [Install], the program first prints the
// instruction that faulted, with its function and line:
//
//	SIGSEGV in a transaction
//	  faulted at  main.credit (/src/crash/main.go:24), pc 0xa81c4
//	  address     0x8
//	  restarts at github.com/powertm/powertm/asm.Begin (/src/asm/asm_ppc64le.s:21), pc 0x8f2a4
//	  called from main.transfer (/src/crash/main.go:31)
//	  TEXASR      0xd4000001ac000001 (signal, level 1)
//
// Then Go's handler runs, and panics as it would have. Faults outside a
// transaction go straight to Go's handler.
//
// The package needs no cgo. It builds everywhere, and does nothing except on
// linux/ppc64le without the race detector.
package crash

import "io"

// Options say what to do with a fault in a transaction.
type Options struct {
	// Repair, if not nil, sees the fault first. If it returns true, there is
	// no report and no panic: the transaction fails in the ordinary way, and
	// the program can retry it.
	//
	// Repair runs in the signal handler, outside Go's scheduler, on a few
	// kilobytes of stack and perhaps on several threads at once. It may compute,
	// use atomic integers and call syscall.RawSyscall. It must not allocate,
	// lock, block or panic, or store a pointer anywhere but in a local variable:
	// the process would be killed.
	Repair func(Report) bool

	// Output receives the report as text. The default is standard error.
	//
	// An *os.File is written by the signal handler itself, through a duplicate
	// of its descriptor. Any other writer is called as Notify is.
	Output io.Writer

	// Notify, if not nil, is called with the report on a goroutine of its own,
	// where it may do anything. The faulting thread waits for it, for at most
	// two seconds.
	//
	// That thread cannot lend its share of GOMAXPROCS or stop for the garbage
	// collector meanwhile, so Notify is late if it needs either. The report
	// then goes to standard error, unless it has been written to a file.
	Notify func(Report)
}

// Install handles the SIGSEGV, SIGBUS, SIGILL, SIGTRAP and SIGFPE that an
// instruction raises in a transaction. A nil options means the defaults.
// Calling it again replaces the options.
func Install(options *Options) error {
	if options == nil {
		options = new(Options)
	}
	return install(*options)
}
