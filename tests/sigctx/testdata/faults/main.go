// Faults crashes in the way that its arguments name, with the crash handler
// installed. The comments at the ends of lines are for the test to find.
package main

import (
	"fmt"
	"log"
	"os"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"github.com/powertm/powertm/asm"
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/sigctx/crash"
)

var null *int

func store[T any](p *T, value T) {
	*p = value // store
}

//go:nosplit
func fault(p *int, suspend bool) {
	for {
		if started, _ := asm.Begin(); started { // begin
			if suspend {
				asm.Suspend()
			}
			store(p, 1)
			asm.End()
		}
	}
}

func survive(f func()) {
	defer func() { fmt.Println("recovered:", recover()) }()
	f()
}

type upper struct{}

func (upper) Write(b []byte) (int, error) { return fmt.Print(strings.ToUpper(string(b))) }

func install(options *crash.Options) {
	if err := crash.Install(options); err != nil {
		log.Fatal(err)
	}
}

func main() {
	install(nil)
	switch os.Args[1] {
	case "plain":
		store(null, 1)
	case "active":
		fault(null, false)
	case "suspended":
		fault(null, true)
	case "wild":
		fault((*int)(unsafe.Add(nil, 0x12345678000)), false)
	case "illegal":
		for {
			if started, _ := asm.Begin(); started {
				asm.Recheckpoint() // illegal
			}
		}
	case "try":
		for {
			if failure, _ := htm.Try(func() { store(null, 1) }); failure.Persistent() {
				fmt.Println("failed:", failure.Reason())
				return
			}
		}
	case "file":
		install(&crash.Options{Output: os.Stdout, Repair: func(crash.Report) bool { return false }})
		fault(null, false)
	case "writer":
		install(&crash.Options{Output: upper{}})
		fault(null, false)
	case "notify":
		install(&crash.Options{Notify: func(r crash.Report) { fmt.Println("notified:", r.Signal, r.State(), r.Fault.Line) }})
		fault(null, false)
	case "starved":
		runtime.GOMAXPROCS(1)
		install(&crash.Options{Output: upper{}})
		fault(null, false)
	case "crowd":
		// Many faults at once, during garbage collections.
		var group sync.WaitGroup
		for range 8 {
			group.Go(func() {
				for range 5 {
					survive(func() { fault(null, false) })
				}
			})
		}
		for range 3 {
			runtime.GC()
		}
		group.Wait()
	}
}
