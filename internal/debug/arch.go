package debug

import (
	"debug/elf"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/ptrace/regset"
)

// Registers is one state of a thread. Only the part for its Arch is used.
type Registers struct {
	Power regset.Registers
	AMD64 AMD64Registers
}

// AMD64Registers is the state of an x86-64 thread.
type AMD64Registers struct {
	GPR                 [16]uint64 // in DWARF's order: rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, r8...
	RIP, EFlags, FSBase uint64
	XMM                 [16]regset.Vector
}

// A Class is what a register holds.
type Class uint8

// The classes. The first four are what "info registers" shows unless it is asked for all.
const (
	Integer Class = iota
	CodePointer
	DataPointer
	Flags
	Special
	Floating
	Vector
)

// A Register is a named part of Registers. A narrow one uses the low bits of Lo.
type Register struct {
	Name         string
	Size         int
	Class        Class
	Checkpointed bool
	DWARF        int // -1 if no variable or frame refers to it

	Get func(*Registers) regset.Vector
	Set func(*Registers, regset.Vector)
}

// An Arch is a processor, with the conventions of Linux on it.
type Arch struct {
	Machine   elf.Machine
	Registers []Register

	aliases map[string]string
	// Where Go keeps the current goroutine, and where both C and Go return a value.
	goroutine, result, floatResult string
}

// Register finds a register by its name, in any letter case.
func (a *Arch) Register(name string) (*Register, bool) {
	name = strings.ToLower(name)
	if alias, ok := a.aliases[name]; ok {
		name = alias
	}
	if i := slices.IndexFunc(a.Registers, func(r Register) bool { return r.Name == name }); i >= 0 {
		return &a.Registers[i], true
	}
	return nil, false
}

// CheckpointName returns gdb's name for a register of the checkpoint: cr3 for r3.
func (r *Register) CheckpointName() string { return "c" + r.Name }

// Named finds a register of either state by gdb's name for it.
func (a *Arch) Named(name string) (*Register, State, bool) {
	if r, ok := a.Register(name); ok {
		return r, Running, true
	}
	name, checkpointed := strings.CutPrefix(strings.ToLower(name), "c")
	r, ok := a.Register(name)
	return r, Checkpoint, ok && checkpointed && r.Checkpointed
}

// widerThan finds the register of x86-64 whose low half is eax, r8d or the like.
func (a *Arch) widerThan(name string) (*Register, bool) {
	whole, isHalf := strings.CutSuffix(name, "d")
	if rest, ok := strings.CutPrefix(name, "e"); ok {
		whole, isHalf = "r"+rest, true
	}
	r, ok := a.Register(whole)
	return r, ok && isHalf && a.Machine == elf.EM_X86_64 && whole[0] == 'r'
}

func (a *Arch) get(regs *Registers, name string) uint64 {
	r, _ := a.Register(name)
	return r.Get(regs).Lo
}

// PC returns the address of the next instruction.
func (a *Arch) PC(regs *Registers) uint64 {
	if a.Machine == elf.EM_PPC64 {
		return regs.Power.NIP
	}
	return regs.AMD64.RIP
}

// unwindFrom returns the registers from which a walk of the stack starts.
func (a *Arch) unwindFrom(regs *Registers) symbols.Registers {
	start := symbols.Registers{Machine: a.Machine, PC: a.PC(regs)}
	for _, r := range a.Registers {
		start.Set(r.DWARF, r.Get(regs).Lo)
	}
	return start
}

func scalar[T uint32 | uint64 | htm.MSR | htm.TEXASR](name string, size int, class Class, field func(*Registers) *T) Register {
	return Register{
		Name: name, Size: size, Class: class, DWARF: -1,
		Get: func(r *Registers) regset.Vector { return regset.Vector{Lo: uint64(*field(r))} },
		Set: func(r *Registers, v regset.Vector) { *field(r) = T(v.Lo) },
	}
}

func vector(name string, field func(*Registers) *regset.Vector) Register {
	return Register{
		Name: name, Size: 16, Class: Vector, DWARF: -1,
		Get: func(r *Registers) regset.Vector { return *field(r) },
		Set: func(r *Registers, v regset.Vector) { *field(r) = v },
	}
}

func (r Register) saved() Register {
	r.Checkpointed = true
	return r
}

func (r Register) numbered(dwarf int) Register {
	r.DWARF = dwarf
	return r
}

// Power describes ppc64le, with gdb's names.
var Power = sync.OnceValue(func() *Arch {
	a := &Arch{
		Machine: elf.EM_PPC64, aliases: map[string]string{"sp": "r1", "nip": "pc", "link": "lr"},
		goroutine: "r30", result: "r3", floatResult: "f1",
	}
	add := func(registers ...Register) { a.Registers = append(a.Registers, registers...) }
	for i := range 32 {
		add(scalar(fmt.Sprint("r", i), 8, Integer, func(r *Registers) *uint64 { return &r.Power.GPR[i] }).saved().numbered(i))
	}
	a.Registers[1].Class = DataPointer
	add(
		scalar("pc", 8, CodePointer, func(r *Registers) *uint64 { return &r.Power.NIP }).saved(),
		scalar("msr", 8, Flags, func(r *Registers) *htm.MSR { return &r.Power.MSR }),
		scalar("cr", 4, Flags, func(r *Registers) *uint32 { return &r.Power.CR }).saved(),
		scalar("lr", 8, CodePointer, func(r *Registers) *uint64 { return &r.Power.LR }).saved().numbered(65),
		scalar("ctr", 8, Integer, func(r *Registers) *uint64 { return &r.Power.CTR }).saved(),
		scalar("xer", 8, Flags, func(r *Registers) *uint64 { return &r.Power.XER }).saved(),
		scalar("tfhar", 8, CodePointer, func(r *Registers) *uint64 { return &r.Power.TFHAR }),
		scalar("texasr", 8, Flags, func(r *Registers) *htm.TEXASR { return &r.Power.TEXASR }),
		scalar("tfiar", 8, CodePointer, func(r *Registers) *uint64 { return &r.Power.TFIAR }),
		scalar("fpscr", 8, Special, func(r *Registers) *uint64 { return &r.Power.FPSCR }).saved(),
		scalar("vscr", 4, Special, func(r *Registers) *uint32 { return &r.Power.VSCR }).saved(),
		scalar("vrsave", 4, Special, func(r *Registers) *uint32 { return &r.Power.VRSAVE }).saved(),
		scalar("ppr", 8, Special, func(r *Registers) *uint64 { return &r.Power.PPR }).saved(),
		scalar("dscr", 8, Special, func(r *Registers) *uint64 { return &r.Power.DSCR }).saved(),
		scalar("tar", 8, Special, func(r *Registers) *uint64 { return &r.Power.TAR }).saved(),
		scalar("orig_r3", 8, Special, func(r *Registers) *uint64 { return &r.Power.OrigR3 }),
		scalar("trap", 8, Special, func(r *Registers) *uint64 { return &r.Power.Trap }),
	)
	for i := range 32 {
		add(scalar(fmt.Sprint("f", i), 8, Floating, func(r *Registers) *uint64 { return &r.Power.VSR[i].Hi }).saved().numbered(32 + i))
		a.aliases[fmt.Sprint("vr", i)] = fmt.Sprint("vs", 32+i)
		a.aliases[fmt.Sprint("v", i)] = fmt.Sprint("vs", 32+i)
	}
	for i := range 64 {
		add(vector(fmt.Sprint("vs", i), func(r *Registers) *regset.Vector { return &r.Power.VSR[i] }).saved())
	}
	return a
})

// AMD64 describes x86-64. Its checkpoint is that of a software transaction in
// C, which holds the registers that a call preserves.
var AMD64 = sync.OnceValue(func() *Arch {
	a := &Arch{
		Machine: elf.EM_X86_64, aliases: map[string]string{"sp": "rsp", "fp": "rbp", "pc": "rip"},
		goroutine: "r14", result: "rax", floatResult: "xmm0",
	}
	byDWARF := strings.Fields("rax rdx rcx rbx rsi rdi rbp rsp r8 r9 r10 r11 r12 r13 r14 r15")
	for _, i := range []int{0, 3, 2, 1, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} {
		r := scalar(byDWARF[i], 8, Integer, func(r *Registers) *uint64 { return &r.AMD64.GPR[i] }).numbered(i)
		if r.Name == "rbp" || r.Name == "rsp" {
			r.Class = DataPointer
		}
		r.Checkpointed = r.Class == DataPointer || r.Name == "rbx" || i >= 12
		a.Registers = append(a.Registers, r)
	}
	a.Registers = append(a.Registers,
		scalar("rip", 8, CodePointer, func(r *Registers) *uint64 { return &r.AMD64.RIP }).saved(),
		scalar("eflags", 4, Flags, func(r *Registers) *uint64 { return &r.AMD64.EFlags }),
		scalar("fs_base", 8, Special, func(r *Registers) *uint64 { return &r.AMD64.FSBase }).numbered(58),
	)
	for i := range 16 {
		a.Registers = append(a.Registers, vector(fmt.Sprint("xmm", i), func(r *Registers) *regset.Vector { return &r.AMD64.XMM[i] }).numbered(17+i))
	}
	return a
})
