package top

import (
	"bytes"
	"errors"
	"os"
	"regexp"
	"strings"

	"github.com/cilium/ebpf/asm"
	"golang.org/x/arch/x86/x86asm"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/trace"
)

// From the libitm ABI.
const (
	outerAbort        = 0x10 // in the argument of _ITM_abortTransaction
	actionAbort       = 0x10 // in the result of _ITM_beginTransaction
	maxFunctionLength = 4096
)

var errUnknownLibitm = errors.New("this libitm is not laid out as GCC's is; run the program under tmrun, which gives it ours")

// gccProbes follow GCC's libitm from outside. They count the nesting themselves,
// and cannot tell the method, or why an attempt restarts.
func gccProbes(t *target, module symbols.Module) ([]probe, error) {
	find := func(name string) (f symbols.Function) {
		for _, f := range functions(t.symbols, name) {
			if module.Start <= f.Start && f.Start < module.End {
				return f
			}
		}
		return f
	}
	begin, cancel := find("_ITM_beginTransaction"), find("_ITM_abortTransaction")
	if begin.Start == 0 {
		return nil, nil
	}
	if cpu, _ := os.ReadFile("/proc/cpuinfo"); usesTSX(string(cpu), t.getenv("ITM_DEFAULT_METHOD")) {
		return nil, errors.New("it runs transactions on this processor's TSX, and a probe would abort them; " +
			"start the program with ITM_DEFAULT_METHOD=ml_wt, or under tmrun")
	}
	resume, ok := findLongjmp(t.symbols, begin)
	if !ok || cancel.Start == 0 {
		return nil, errUnknownLibitm
	}
	method := constant(trace.OtherMethod)
	probes := []probe{
		{begin.Start, func(c *code) *code {
			return c.anyAttempt(threadID).nestAbove(0, +1).set(atCalls, asm.DWord, inMemory(rsp, 0, asm.DWord)).begin(method)
		}},
		{resume, func(c *code) *code {
			c.load(inRegister(rdi)).add(asm.JSet.Imm(asm.R0, actionAbort, exitLabel))
			return c.liveAttempt(threadID).abort(constant(trace.Restart)).begin(method)
		}},
		{cancel.Start, func(c *code) *code {
			c.liveAttempt(threadID).add(asm.LoadMem(asm.R1, registers, int16(rdi), asm.DWord))
			return c.unless(asm.R1, asm.JSet, outerAbort, func() { c.nestAbove(1, -1) }).abort(constant(trace.Cancel))
		}},
	}
	// A commit that fails restarts, and so never reaches a return instruction.
	for _, name := range []string{"_ITM_commitTransaction", "_ITM_commitTransactionEH"} {
		returns := findReturns(t.symbols, find(name))
		if returns == nil {
			return nil, errUnknownLibitm
		}
		for _, address := range returns {
			probes = append(probes, probe{address, func(c *code) *code { return c.liveAttempt(threadID).nestAbove(1, -1).commit() }})
		}
	}
	return probes, nil
}

// usesTSX reports whether GCC's libitm runs transactions in hardware, given the
// text of /proc/cpuinfo and the value of ITM_DEFAULT_METHOD.
func usesTSX(cpuinfo, method string) bool {
	software := regexp.MustCompile(`^(ml_wt|gl_wt|serial|serialirr|serialirr_onwrite)$`)
	return regexp.MustCompile(`(?m)^flags.*\brtm\b`).MatchString(cpuinfo) && !software.MatchString(strings.TrimSpace(method))
}

// endbr64 may start a function. The disassembler does not know it.
var endbr64 = []byte{0xf3, 0x0f, 0x1e, 0xfa}

// findLongjmp finds the routine by which _ITM_beginTransaction returns again. It
// is not exported, but it comes next in the same file of assembly, on a boundary
// of 16 bytes at most, and starts by loading the stack pointer to restore.
func findLongjmp(p *symbols.Process, begin symbols.Function) (address uint64, ok bool) {
	const alignment = 16
	loadStackPointer := []byte{0x48, 0x8b, 0x0e} // mov (%rsi),%rcx
	code := make([]byte, alignment+len(endbr64)+len(loadStackPointer))
	if !p.ReadFiles(code, begin.End) {
		return 0, false
	}
	i := bytes.Index(code, loadStackPointer)
	return begin.End + uint64(i), i >= 0
}

// findReturns returns the addresses of a function's return instructions, or nil
// if it has another way out or cannot be read.
func findReturns(p *symbols.Process, f symbols.Function) (returns []uint64) {
	size := f.End - f.Start
	if size > maxFunctionLength {
		return nil
	}
	code := make([]byte, size)
	if !p.ReadFiles(code, f.Start) {
		return nil
	}
	for code = bytes.TrimPrefix(code, endbr64); len(code) > 0; {
		address := f.End - uint64(len(code))
		inst, err := x86asm.Decode(code, 64)
		if err != nil || inst.Op == 0 {
			return nil
		}
		if inst.Op == x86asm.RET {
			returns = append(returns, address)
		}
		if step, direct := inst.Args[0].(x86asm.Rel); inst.Op == x86asm.JMP && (!direct || address+uint64(inst.Len)+uint64(step)-f.Start >= size) {
			return nil // a tail call
		}
		code = code[inst.Len:]
	}
	return returns
}
