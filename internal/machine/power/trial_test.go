package power

import (
	"fmt"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate"
)

// The addresses that testdata/oracle.S uses.
const (
	driverAddr = 0x1000000
	slotAddr   = 0x1800000
	dataAddr   = 0x6b5a0000
	windowSize = 512
	windowAddr = dataAddr + memory.PageSize - windowSize // the next page is not mapped
)

const nop = 0x60000000

// rigRandom is what darn gives, so that two rigs agree.
const rigRandom = 0x0123456789abcdef

const xerOV32, xerCA32 = 1 << 19, 1 << 18

// A state is two instructions and all that they can read or change. It is laid
// out as testdata/oracle.S expects.
type state struct {
	VSR                             [64]Vector
	VSCR                            Vector
	GPR                             [32]uint64
	LR, CTR, CR, XER, FPSCR, VRSAVE uint64
	TAR, PPR, PC                    uint64
	Signal                          uint64
	Setup, Word                     uint32 // Setup runs first, and is mostly a nop
	_                               uint64
	Memory                          [windowSize / 16]Vector
}

func (s *state) bytes() []byte  { return unsafe.Slice((*byte)(unsafe.Pointer(s)), unsafe.Sizeof(*s)) }
func (s *state) window() []byte { return s.bytes()[unsafe.Offsetof(s.Memory):] }

func (s *state) insn() *insn {
	in := &insn{}
	decode(in, s.Word)
	return in
}

// inputs lists what the instruction may have read.
func (s *state) inputs() string {
	var text strings.Builder
	fmt.Fprintf(&text, "\tCR %08x XER %08x CTR %x FPSCR %x VSCR %x\n", s.CR, s.XER, s.CTR, s.FPSCR, s.VSCR.Lo)
	in := s.insn()
	for i, r := range [...]uint8{in.t, in.a, in.b, in.c} {
		fmt.Fprintf(&text, "\t%c: r%-2d %016x  vs%-2d %016x_%016x\n", "TABC"[i], r&31, s.GPR[r&31], r&63, s.VSR[r&63].Hi, s.VSR[r&63].Lo)
	}
	return text.String()
}

// differences lists the fields in which two structs differ.
func differences[T any](got, want *T) string {
	var text strings.Builder
	var walk func(name string, got, want reflect.Value)
	walk = func(name string, got, want reflect.Value) {
		switch got.Kind() {
		case reflect.Struct:
			for i := range got.NumField() {
				walk(name+"."+got.Type().Field(i).Name, got.Field(i), want.Field(i))
			}
		case reflect.Array:
			for i := range got.Len() {
				walk(fmt.Sprintf("%s[%d]", name, i), got.Index(i), want.Index(i))
			}
		default:
			if !got.Equal(want) {
				fmt.Fprintf(&text, "\t%s = %#x, want %#x\n", name[1:], got, want)
			}
		}
	}
	walk("", reflect.ValueOf(*got), reflect.ValueOf(*want))
	return text.String()
}

// A rig is a machine with one CPU, a page of code and a page of data.
type rig struct {
	*CPU
	t    testing.TB
	pool *memory.Pool
	code [2]uint32
}

func newRig(t testing.TB) *rig { return newRigAt(t, isa.Latest) }

func newRigAt(t testing.TB, level isa.Level) *rig {
	m, pool := NewMachine(ModelFor(level)), memory.NewPool(64<<20)
	pool.SetObserver(m)
	m.Random = func() uint64 { return rigRandom }
	r := &rig{CPU: m.NewCPU(pool.NewSpace()), t: t, pool: pool}
	r.MSR |= htm.MSRFP | htm.MSRVEC | htm.MSRVSX | htm.MSRFE0 | htm.MSRFE1
	m.Switch(r.CPU)
	r.mapPage(slotAddr, memory.Read|memory.Write|memory.Execute)
	r.mapPage(dataAddr, memory.Read|memory.Write)
	t.Cleanup(pool.Close)
	return r
}

func (r *rig) must(_ int, err error) {
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) mapPage(addr uint64, access memory.Access) {
	r.must(0, r.Space.Map(memory.Region{Start: addr, End: addr + memory.PageSize, Access: access}))
}

func (r *rig) writeCode(addr uint64, words ...uint32) {
	r.must(r.Space.Poke(addr, unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), 4*len(words))))
}

func (r *rig) restore(s *state) {
	if code := [2]uint32{s.Setup, s.Word}; code != r.code {
		r.code = code
		r.writeCode(slotAddr, code[:]...)
	}
	r.must(r.Space.Poke(windowAddr, s.window()))
	r.Registers = Registers{
		GPR: s.GPR, LR: s.LR, CTR: s.CTR, VSR: s.VSR, FPSCR: s.FPSCR,
		VSCR: uint32(s.VSCR.Lo), VRSAVE: uint32(s.VRSAVE), TAR: s.TAR, PPR: s.PPR,
	}
	r.CR.SetWord(uint32(s.CR))
	r.XER.SetWord(s.XER)
	r.PC, r.Reservation = s.PC, translate.Reservation{}
}

func (r *rig) save(s *state) {
	s.GPR, s.LR, s.CTR, s.CR, s.XER = r.GPR, r.LR, r.CTR, uint64(r.CR.Word()), r.XER.Word()
	s.VSR, s.FPSCR, s.VSCR, s.VRSAVE = r.VSR, r.FPSCR, Vector{Lo: uint64(r.VSCR)}, uint64(r.VRSAVE)
	s.TAR, s.PPR, s.PC = r.TAR, r.PPR, r.PC
	r.must(r.Space.Peek(windowAddr, s.window()))
}

var trapSignals = map[TrapKind]syscall.Signal{
	Fault: syscall.SIGSEGV, Alignment: syscall.SIGBUS, Illegal: syscall.SIGILL, Privileged: syscall.SIGILL,
	TrapTaken: syscall.SIGTRAP, FloatingPoint: syscall.SIGFPE,
}

// try runs the two instructions of before, as a process would see them run.
func (r *rig) try(before, after *state) Trap {
	r.restore(before)
	trap := r.Run(2)
	if trap.Kind == Privileged || trap.Kind == Alignment {
		trap = r.Assist()
	}
	*after = *before
	r.save(after)
	after.Signal = uint64(trapSignals[trap.Kind])
	if trap.Kind == NoTrap && after.PC != slotAddr+8 {
		after.Signal = uint64(syscall.SIGSEGV) // a branch is seen by the fault at its target
	}
	return trap
}

// aim points the instruction's access, if it makes one, at the window or at
// the edge of the page that follows.
func (r *rig) aim(g generator, s *state) {
	trap := r.try(s, &state{})
	if trap.Kind != Fault && trap.Kind != Alignment {
		return
	}
	target := windowAddr + LineSize + g.Uint64N(windowSize-LineSize+4)
	if g.oneIn(2) {
		target &^= 15
	}
	if a, b := s.Word>>16&31, s.Word>>11&31; a != 0 {
		s.GPR[a] += target - trap.Addr
	} else {
		s.GPR[b] += target - trap.Addr
	}
}

// trials calls f with random states for one row. Each word serves for several,
// because a new word costs a translation.
func (r *rig) trials(d *definition, words int, f func(*state)) {
	const statesPerWord = 8
	g, notes := newGenerator(d.name), notesOn(d.name)
	base := g.state()
	for range words {
		base.Word = steeredWord(g, d)
		for range statesPerWord {
			s := *base
			if g.operands(&s); r.machine.Model.ISA < isa.POWER9 {
				s.XER &^= xerOV32 | xerCA32
			}
			r.aim(g, &s)
			for _, note := range notes {
				if note.operands != nil {
					note.operands(g, &s)
				}
			}
			f(&s)
		}
	}
}

func steeredWord(g generator, d *definition) uint32 {
	word := g.word(d)
	for _, note := range notesOn(d.name) {
		if note.word != nil {
			word = note.word(g, word)
		}
	}
	return word
}
