package top

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cilium/ebpf/asm"
	"golang.org/x/arch/x86/x86asm"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// A probe is a place in the process, and what to do there.
type probe struct {
	address uint64
	action  func(*code) *code
}

// A register is an offset in x86-64's struct pt_regs.
type register int16

const (
	r15 register = 8 * iota
	r14
	r13
	r12
	rbp
	rbx
	r11
	r10
	r9
	r8
	rax
	rcx
	rdx
	rsi
	rdi
	rsp register = 8 * 19
)

var errNoRuntime = errors.New("it uses neither runtime/tm nor libitm")

// findProbes returns the probes for all the runtimes in a process, and their
// names. Those of each runtime start with the ones that begin an attempt.
func findProbes(t *target) (probes []probe, runtimes []string, err error) {
	add := func(name string, found []probe) {
		if probes = append(probes, found...); len(found) > 0 {
			runtimes = append(runtimes, name)
		}
	}
	found, err := goProbes(t.symbols)
	if err != nil {
		return nil, nil, err
	}
	add("runtime/tm", found)

	for _, module := range t.symbols.Modules() {
		name := "powertm's libitm"
		found, err := libitmProbes(t.symbols, module.Path)
		if err == nil && found == nil {
			name = "GCC's libitm"
			found, err = gccProbes(t, module)
		}
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", symbols.Printable(module.Path), err)
		}
		add(name, found)
	}
	if probes == nil {
		return nil, nil, errNoRuntime
	}
	return probes, runtimes, nil
}

// functions returns those that have exactly the given name.
func functions(p *symbols.Process, name string) []symbols.Function {
	return slices.DeleteFunc(p.Functions(name), func(f symbols.Function) bool { return f.Name != name })
}

// goProbes are on the entries of methods whose receiver is the descriptor, with
// arguments in RAX, RBX and RCX. They read no field, and so need no debug
// information. A function that has to grow its stack, or to yield, may meet
// its probe twice, so each does nothing the second time.
func goProbes(p *symbols.Process) (probes []probe, err error) {
	const prefix = "github.com/powertm/powertm/runtime/tm.(*descriptor)."
	descriptor := inRegister(rax)
	for _, method := range []struct {
		name   string
		action func(*code) *code
	}{
		{"begin", func(c *code) *code {
			return c.anyAttempt(descriptor).add(asm.JNE.Imm(asm.R0, 0, exitLabel)).walkFrames().begin(inRegister(rcx))
		}},
		{"use", func(c *code) *code { return c.liveAttempt(descriptor).set(atMethod, asm.Byte, inRegister(rbx)) }},
		{"rollBack", func(c *code) *code { return c.liveAttempt(descriptor).abort(softwareCause(inRegister(rbx))) }},
		{"leave", func(c *code) *code { return c.liveAttempt(descriptor).commit() }}, // with no rollBack before it
	} {
		found := functions(p, prefix+method.name)
		if len(found) == 0 && probes == nil {
			return nil, nil
		} else if len(found) == 0 {
			return nil, fmt.Errorf("its runtime/tm has no method %s; use the tmrun of the same release", method.name)
		}
		probes = append(probes, probe{pastStackCheck(p, found[0]), method.action})
	}
	return probes, nil
}

// pastStackCheck returns the "push %rbp" of a Go function's prologue, or else its
// entry. Linux emulates a push, which is much quicker than stepping over a probe.
func pastStackCheck(p *symbols.Process, f symbols.Function) uint64 {
	var code [32]byte
	for at := 0; p.ReadFiles(code[:], f.Start); {
		inst, err := x86asm.Decode(code[at:], 64)
		if err == nil && inst.Op == x86asm.PUSH && inst.Args[0] == x86asm.RBP {
			return f.Start + uint64(at)
		}
		if err != nil || inst.Op != x86asm.LEA && inst.Op != x86asm.CMP && inst.Op != x86asm.JBE {
			break
		}
		at += inst.Len
	}
	return f.Start
}

// libitmProbes are the static ones of runtime/itm/src/probe.h.
func libitmProbes(p *symbols.Process, path string) (probes []probe, err error) {
	for _, note := range readNotes(path) {
		var args []operand
		for text := range strings.FieldsSeq(note.arguments) {
			arg, err := parseOperand(text)
			if err != nil {
				return nil, err
			}
			args = append(args, arg)
		}
		address, _ := p.Address(path, note.address) // if that fails, no file is mapped there
		switch {
		case note.name == "begin" && len(args) >= 2:
			probes = slices.Insert(probes, 0, probe{address, func(c *code) *code {
				return c.anyAttempt(threadID).set(atCalls, asm.DWord, args[1]).begin(args[0])
			}})
		case note.name == "commit" && len(args) >= 1:
			probes = append(probes, probe{address, func(c *code) *code {
				return c.liveAttempt(threadID).set(atMethod, asm.Byte, args[0]).commit()
			}})
		case note.name == "abort" && len(args) >= 2:
			probes = append(probes, probe{address, func(c *code) *code {
				return c.liveAttempt(threadID).set(atMethod, asm.Byte, args[0]).abort(softwareCause(args[1]))
			}})
		}
	}
	return probes, nil
}
