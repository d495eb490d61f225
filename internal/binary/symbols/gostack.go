package symbols

import (
	"debug/elf"
	"slices"
	"strings"
)

// Flags of a Go function.
const (
	goTopFrame = 1 // it starts a stack
	goWritesSP = 2 // its frame sizes may be wrong
)

// goCaller uses the frame sizes that Go records. Go keeps no back chain.
func (u unwinder) goCaller(fn goFunc, pc uint64) *Registers {
	size, flags := fn.value(fn.field(goFuncFrameSizes), pc), fn.record[goFuncFlags]
	if size < 0 {
		return nil
	}
	name := fn.rawName()
	switch isHandler := flags&goTopFrame != 0 && strings.HasSuffix(string(name), "/sigctx/crash.entry") || string(name) == "runtime.sigtramp"; {
	case isHandler && u.regs.Machine == elf.EM_PPC64: // the kernel calls it, so its frame is C's
		return u.backChainCaller()
	case isHandler:
	case flags&goTopFrame != 0:
		return nil
	case flags&goWritesSP != 0:
		if caller, known := u.acrossStacks(string(name), uint64(size)); known {
			return caller
		} else if !u.interrupted {
			return nil
		}
	}
	caller := u.popGoFrame(u.regs.SP(), uint64(size))
	// A signal handler makes it look as if the interrupted instruction had called these.
	caller.interrupted = string(name) == "runtime.sigpanic" || string(name) == "runtime.asyncPreempt"
	if caller.interrupted && caller.Machine == elf.EM_PPC64 {
		const leastFrame = 32
		link, _ := readWord(u.memory, caller.SP())
		caller.Set(powerLR, link)
		caller.Set(powerSP, caller.SP()+leastFrame)
	}
	return caller
}

func (r *Registers) goroutineNumber() int {
	if r.Machine == elf.EM_PPC64 {
		return powerGoroutine
	}
	return amd64Goroutine
}

// popGoFrame returns the caller of the frame at sp. A call preserves only the goroutine.
func (u unwinder) popGoFrame(sp, size uint64) *Registers {
	caller := &Registers{Machine: u.regs.Machine}
	switch {
	case u.regs.Machine != elf.EM_PPC64:
		caller.PC, _ = readWord(u.memory, sp+size)
		size += 8
	case size == 0:
		caller.PC, _ = u.regs.Get(powerLR)
	default:
		caller.PC, _ = readWord(u.memory, sp)
	}
	caller.Set(caller.spNumber(), sp+size)
	if g, known := u.regs.Get(caller.goroutineNumber()); known {
		caller.Set(caller.goroutineNumber(), g)
	}
	return caller
}

// acrossStacks finds the caller of a function by which the runtime goes from a
// goroutine's stack to its thread's. The goroutine or the thread has kept the way back.
func (u unwinder) acrossStacks(name string, size uint64) (caller *Registers, known bool) {
	readsClock := slices.Contains([]string{"runtime.nanotime1", "runtime.walltime", "time.now"}, name)
	if !readsClock && !slices.Contains([]string{"runtime.systemstack", "runtime.asmcgocall", "runtime.mcall", "runtime.morestack"}, name) {
		return nil, false
	}
	g, _ := u.regs.Get(u.regs.goroutineNumber())
	gType, typed := u.process.TypeNamed("runtime.g")
	if !typed || g == 0 {
		return nil, false
	}
	word := func(path string) uint64 { return u.follow(gType, g, path) }
	sp, running := u.regs.SP(), word("m.curg")
	caller = &Registers{Machine: u.regs.Machine}
	switch onThreadStack := g == word("m.g0") && running != 0; {
	case readsClock:
		caller.PC, running = word("m.vdsoPC"), g
		caller.Set(caller.spNumber(), word("m.vdsoSP"))
	case name == "runtime.systemstack" && (!onThreadStack || sp != word("sched.sp")): // it had no need to change
		return u.popGoFrame(sp, size), true
	case !onThreadStack:
		return nil, false
	case name == "runtime.systemstack" || name == "runtime.asmcgocall":
		caller = u.popGoFrame(word("m.curg.sched.sp"), size)
	default:
		caller.PC = word("m.curg.sched.pc")
		caller.Set(caller.spNumber(), word("m.curg.sched.sp"))
		caller.Set(powerLR, word("m.curg.sched.lr"))
		caller.interrupted = name == "runtime.morestack" // it has no frame yet
	}
	caller.Set(caller.goroutineNumber(), running)
	caller.otherStack = true
	return caller, caller.SP() != 0 && caller.PC != 0
}

// follow reads the word that a path of members leads to from a struct at addr, or returns 0.
func (u unwinder) follow(t *Type, addr uint64, path string) uint64 {
	for name := range strings.SplitSeq(path, ".") {
		if t.Kind == Pointer {
			addr, _ = readWord(u.memory, addr)
			t = t.Elem()
		}
		i := slices.IndexFunc(t.Fields, func(f Field) bool { return f.Name == name })
		if i < 0 {
			return 0
		}
		t, addr = t.Fields[i].Type, addr+t.Fields[i].Offset
	}
	word, _ := readWord(u.memory, addr)
	return word
}
