//go:build linux

// Repair stores to a read-only page in a hardware transaction. The handler makes
// the page writable and returns, and the transaction commits when it is retried.
//
//	tmrun ./examples/repair
package main

import (
	"fmt"
	"log"
	"os"
	"sync/atomic"
	"syscall"
	"unsafe"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/sigctx/crash"
)

func main() {
	page, err := syscall.Mmap(-1, 0, os.Getpagesize(), syscall.PROT_READ, syscall.MAP_PRIVATE|syscall.MAP_ANON)
	if err != nil {
		log.Fatal(err)
	}
	start, size := uintptr(unsafe.Pointer(&page[0])), uintptr(len(page))

	var repairs atomic.Int32
	unprotect := func(report crash.Report) bool {
		if uintptr(report.Address)-start >= size {
			return false // not our page: report it and panic
		}
		repairs.Add(1)
		_, _, errno := syscall.RawSyscall(syscall.SYS_MPROTECT, start, size, syscall.PROT_READ|syscall.PROT_WRITE)
		return errno == 0
	}
	if err := crash.Install(&crash.Options{Repair: unprotect}); err != nil {
		log.Fatal(err)
	}

	if err := htm.Run(htm.UpTo(100), func() { page[0] += 42 }); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("committed %d after %d repair\n", page[0], repairs.Load())
}
