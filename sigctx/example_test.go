package sigctx_test

import (
	"fmt"
	"log"
	"os"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/sigctx"
)

// savedStack stands for the bytes that a crash reporter copied from the stack
// of a 32-bit program, and for its handler's third argument.
func savedStack() (sigctx.Bytes, uint64) {
	f := newFrame(sigctx.PPC32, htm.Transactional, stackAddress)
	return f.mem, f.want.Address
}

func ExampleRead() {
	stack, ucontext := savedStack()
	context, err := sigctx.Read(stack, sigctx.PPC32, ucontext)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: faulted at %#x, restarts at %#x\n", context.State(), context.FaultAddress(), context.RestartAddress())
	// Output: transactional: faulted at 0x2100, restarts at 0x1100
}

func ExampleContext_Write() {
	stack, ucontext := savedStack()
	context, err := sigctx.Read(stack, sigctx.PPC32, ucontext)
	if err != nil {
		log.Fatal(err)
	}
	// The failure path will run with the checkpoint, and so find this in r14.
	context.Registers.GPR[14] = 1
	context.Abort()
	fmt.Println(context.Write(stack), context.State())
	// Output: <nil> non-transactional
}

func ExampleCore_Contexts() {
	file, err := os.Open("core")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	core, err := sigctx.OpenCore(file)
	if err != nil {
		log.Fatal(err)
	}
	for _, context := range core.Contexts() {
		fmt.Printf("a handler was running for the instruction at %#x\n", context.FaultAddress())
	}
}
