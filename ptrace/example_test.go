//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace_test

import (
	"context"
	"fmt"
	"log"
	"syscall"

	"github.com/powertm/powertm/ptrace"
)

func ExampleLaunch() {
	process, err := ptrace.Launch(command("marks"), &ptrace.LaunchOptions{FixedAddresses: true})
	if err != nil {
		log.Fatal(err)
	}
	defer process.Close()
	process.Pass(syscall.SIGURG)
	if err := process.SetBreakpoint(addressOf(mark)); err != nil {
		log.Fatal(err)
	}
	for {
		stop, err := process.Continue(context.Background())
		if err != nil {
			log.Fatal(err)
		}
		if stop.Reason == ptrace.Exited {
			fmt.Println(stop)
			return
		}
		fmt.Println(stop.Reason)
		if checkpoint, err := stop.Thread.Checkpoint(); err == nil {
			fmt.Printf("in a transaction that restarts at %#x\n", checkpoint.NIP)
		}
	}
	// Output:
	// breakpoint
	// breakpoint
	// exited with status 2
}
