package ptrace_test

import (
	"encoding/binary"
	"fmt"
	"os"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/ptrace"
)

// The tracee calls one of these routines, which add 1 to the word at r3. Each is
// alone on its page, so that there is no code before it to read.
const (
	routineAddress = 0x3000_0000_0000
	wordAddress    = routineAddress + 0x8000
	additions      = 3

	load    = 0x7c801828 // lwarx r4,0,r3
	add     = 0x38840001 // addi r4,r4,1
	store   = 0x7c80192d // stwcx. r4,0,r3
	compare = 0x2c040000 // cmpwi r4,0
	nop     = 0x60000000
	ret     = 0x4e800020 // blr
	retIfLT = 0x4d800020 // bltlr
	retIfEQ = 0x4d820020 // beqlr
)

func branchIfNE(n int) uint32 { return 0x40820000 | uint32(uint16(4*n)) }
func branchIfLT(n int) uint32 { return 0x41800000 | uint32(uint16(4*n)) }
func branch(n int) uint32     { return 0x48000000 | uint32(4*n)&0x03fffffc }

var routines = map[string][]uint32{
	"plain":         {load, add, store, branchIfNE(-3), ret},
	"exit":          {load, compare, branchIfLT(4), add, store, branchIfNE(-5), ret},
	"return":        {load, compare, retIfLT, add, store, branchIfNE(-5), ret},
	"spin":          {load, compare, branchIfLT(-2), add, store, branchIfNE(-5), ret},
	"distant retry": {load, add, store, retIfEQ, nop, nop, nop, branch(-7)},
}

func init() {
	for name := range routines {
		roles[name] = func() {
			page, err := unix.MmapPtr(-1, 0, unsafe.Add(nil, routineAddress), 1<<16,
				unix.PROT_READ|unix.PROT_WRITE|unix.PROT_EXEC, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_FIXED)
			if err != nil {
				panic(err)
			}
			runtime.LockOSThread()
			mark() // the tracer writes the code, which keeps the instruction cache right
			entry := &page
			routine := *(*func(*int32))(unsafe.Pointer(&entry))
			word := (*int32)(unsafe.Add(page, wordAddress-routineAddress))
			for range additions {
				routine(word)
			}
			os.Exit(int(*word))
		}
	}
}

func launchRoutine(t *testing.T, name string) *ptrace.Process {
	cmd := command(name)
	cmd.Env = append(cmd.Env, "GODEBUG=asyncpreemptoff=1")
	p := launch(t, cmd, addressOf(mark))
	continueTo(t, p, ptrace.Breakpoint)
	code, err := binary.Append(nil, binary.LittleEndian, routines[name])
	check(t, err)
	_, err = p.WriteAt(code, routineAddress)
	check(t, err)
	return p
}

func setWord(t *testing.T, p *ptrace.Process, value int32) {
	_, err := p.WriteAt(binary.LittleEndian.AppendUint32(nil, uint32(value)), wordAddress)
	check(t, err)
}

func TestContinueThroughAtomicSequences(t *testing.T) {
	for name, code := range routines {
		last := slices.Index(code, store)
		for _, places := range [][]int{{0}, {last}, {0, 1, last - 1, last}} {
			places = slices.Compact(places)
			t.Run(fmt.Sprint(name, places), func(t *testing.T) {
				p := launchRoutine(t, name)
				for _, i := range places {
					check(t, p.SetBreakpoint(routineAddress+4*uint64(i)))
				}
				// Each is hit once for each call, in order.
				for range additions {
					for _, i := range places {
						if stop := continueTo(t, p, ptrace.Breakpoint); stop.PC != routineAddress+4*uint64(i) {
							t.Fatalf("%v, want instruction %d", stop, i)
						}
					}
				}
				expectExit(t, p, additions)
			})
		}
	}
}

func TestBreakpointOnTheWayToARetry(t *testing.T) {
	p := launchRoutine(t, "distant retry")
	const onStore, onTheWay = routineAddress + 8, routineAddress + 20
	check(t, p.SetBreakpoint(onStore))
	check(t, p.SetBreakpoint(onTheWay))
	for range additions {
		for _, want := range []uint64{onStore, onTheWay} {
			if stop := continueTo(t, p, ptrace.Breakpoint); stop.PC != want {
				t.Fatalf("%v, want %#x", stop, want)
			}
		}
	}
	expectExit(t, p, additions)
}

// A negative word makes these leave before the store.
func TestStepAtomicFollowsBranches(t *testing.T) {
	for _, name := range []string{"exit", "return", "spin"} {
		t.Run(name, func(t *testing.T) {
			p := launchRoutine(t, name)
			check(t, p.SetBreakpoint(routineAddress))
			thread := continueTo(t, p, ptrace.Breakpoint).Thread
			before, err := thread.NativeRegisters()
			check(t, err)
			setWord(t, p, -1)
			want := map[string]uint64{"exit": routineAddress + 24, "return": before.Link, "spin": routineAddress}[name]
			if stop, err := thread.StepAtomic(t.Context()); err != nil || stop.Reason != ptrace.Stepped || stop.PC != want {
				t.Fatalf("%v, %v; want a step to %#x", stop, err, want)
			}
			code := make([]uint32, len(routines[name]))
			_, err = p.ReadAt(unsafe.Slice((*byte)(unsafe.Pointer(&code[0])), 4*len(code)), routineAddress)
			if err != nil || !slices.Equal(code, routines[name]) {
				t.Errorf("the code is now %x, %v", code, err)
			}
		})
	}
}

func TestOnlyStepAtomicKeepsAReservation(t *testing.T) {
	p := launchRoutine(t, "plain")
	check(t, p.SetBreakpoint(routineAddress))
	thread := continueTo(t, p, ptrace.Breakpoint).Thread
	check(t, p.ClearBreakpoint(routineAddress))
	for range 3 {
		step(t, thread)
	}
	if stop := step(t, thread); stop.PC != routineAddress {
		t.Fatalf("%v, want a retry", stop)
	}
	for steps := 0; ; steps++ {
		stop, err := thread.StepAtomic(t.Context())
		if stop.PC == routineAddress+16 {
			break
		}
		if err != nil || steps == 20 {
			t.Fatalf("%v, %v; want the store to succeed", stop, err)
		}
	}
	expectExit(t, p, additions)
}

func TestFaultInAnAtomicSequence(t *testing.T) {
	p := launchRoutine(t, "plain")
	check(t, p.SetBreakpoint(routineAddress))
	thread := continueTo(t, p, ptrace.Breakpoint).Thread
	r, err := thread.NativeRegisters()
	check(t, err)
	r.Gpr[3] = 0x2340
	check(t, thread.SetNativeRegisters(&r))
	if stop := continueTo(t, p, ptrace.Signaled); stop.Signal != syscall.SIGSEGV || stop.PC != routineAddress || stop.Address != 0x2340 {
		t.Fatal(stop)
	}
	r.Gpr[3] = wordAddress
	check(t, thread.SetNativeRegisters(&r))
	check(t, thread.SetSignal(0))
	continueTo(t, p, ptrace.Breakpoint)
	check(t, p.ClearBreakpoint(routineAddress))
	expectExit(t, p, additions)
}
