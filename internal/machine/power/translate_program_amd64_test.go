package power

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64"
	"github.com/powertm/powertm/internal/testenv"
)

// A random program lies across the boundary of two pages. It keeps four
// registers as pointers: to data, to a shared page that has two addresses, to a
// word of its own code, and to a branch target.
const (
	programLength = 96
	programAddr   = slotAddr + memory.PageSize - 4*programLength/2

	sharedAddr = dataAddr + 16*memory.PageSize

	dataReg, sharedReg, codeReg, targetReg = 1, 28, 29, 30
)

// program returns code with loops, calls, transactions and stores to itself.
func (g generator) program() (words []uint32) {
	var translated []*definition
	for _, d := range definitions {
		if slices.Contains(translatedRows, d.name) && (d.facility != fixedPoint || !slices.Contains([]uint32{16, 18, 19}, d.bits>>26)) {
			translated = append(translated, d)
		}
	}
	// A few rows, so that they meet each other often.
	rows := []*definition{pick(g, definitions...)}
	for range 12 {
		rows = append(rows, pick(g, translated...))
	}
	register := func() uint32 { return pick[uint32](g, 0, 3, 4, 5, 11, 12) }
	for len(words) < programLength {
		offset := uint32(4 * (g.IntN(programLength) - len(words)))
		switch g.IntN(24) {
		case 0, 1, 2:
			words = append(words, encode(pick(g, "cmp", "cmpl", "and", "fcmpu"), register(), register(), register())|g.Uint32N(2))
		case 3, 4, 5:
			words = append(words, encode("bc", pick(g, 4, 12, g.Uint32N(32)), pick(g, g.Uint32N(4), g.Uint32N(32)), 0)|offset&0xfffc)
		case 6:
			words = append(words, pick(g,
				row("b").bits|offset&0x3fffffc|isa.FieldLK, encode("bclr", pick[uint32](g, 4, 20), 2, 0),
				withSPR(encode("mtspr", targetReg, 0, 0), isa.SPRLR), encode("isync", 0, 0, 0),
				encode(pick(g, "cror", "crxor", "mcrf", "isel"), register(), register(), register())))
		case 7:
			words = append(words, pick(g,
				encode("tbegin.", g.Uint32N(2), 0, 0), encode("tbegin.", 0, 0, 0), encode("tend.", 0, 0, 0), encode("tend.", 0, 0, 0),
				encode("tsr.", g.Uint32N(2), 0, 0), encode("tabortwc.", 4, 3, 4), withSPR(encode("mfspr", 3, 0, 0), isa.SPRTB)))
		case 8, 9, 10:
			words = append(words, encode(pick(g, "ld", "std", "lwz", "stb", "lfd", "stfd"), register(), dataReg, 0)|4*g.Uint32N(windowSize/4-1))
		case 11:
			words = append(words, pick(g,
				encode("ldarx", 3, 0, dataReg), encode("stdcx.", 4, 0, dataReg), encode("mffs", 3, 0, 0),
				encode("mtfsb0", 6, 0, 0), encode("fadd", 3, 4, 5), encode("fctidz", 4, 0, 3)))
		case 12:
			if g.oneIn(8) {
				words = append(words, encode("sth", 3, codeReg, 0))
			}
		default:
			d := pick(g, rows...)
			registers := encode("cmp", register(), register(), register()) & d.form.operands & (fieldT | fieldA | fieldB)
			words = append(words, g.word(d)&^(d.form.operands&(fieldT|fieldA|fieldB))|registers)
		}
	}
	words[0] = encode("addi", 5, 5, 0) // the program changes this one's immediate
	return append(words, row("b").bits|-uint32(4*len(words))&0x3fffffc)
}

// transactions returns a loop of short transactions, most of which can commit.
func (g generator) transactions() (words []uint32) {
	work := func(n int) {
		for range g.IntN(n) {
			register, base := pick[uint32](g, 0, 3, 4, 5, 11, 15), pick[uint32](g, dataReg, sharedReg, sharedReg)
			switch {
			case g.oneIn(60):
				words = append(words, pick(g, encode("tabortwc.", 16, 3, 4), withSPR(encode("mfspr", 3, 0, 0), isa.SPRTFHAR),
					withSPR(encode("mfspr", 3, 0, 0), isa.SPRTEXASR), encode("stdcx.", 4, 0, sharedReg), encode("mffs", 3, 0, 0)))
			case g.oneIn(2):
				words = append(words, encode(pick(g, "ld", "ld", "lwz", "lfd", "std", "stb"), register, base, 0)|4*g.Uint32N(windowSize/4-1))
			default:
				words = append(words, pick(g, encode("addi", register, register, 0)|1, encode("cmp", 4, 3, 4), encode("addc", 3, 4, 5),
					encode("fadd", 3, 4, 5), encode("fcmpu", 8, 3, 4), encode("vaddubm", 3, 3, 4), encode("ldarx", 3, 0, sharedReg),
					withSPR(encode("mtspr", register, 0, 0), pick(g, isa.SPRCTR, isa.SPRLR, isa.SPRTAR, isa.SPRVRSAVE))))
			}
		}
	}
	var transaction func()
	transaction = func() {
		words = append(words, encode("tbegin.", 0, 0, 0), encode("bc", 12, 2, 0))
		skip := len(words) - 1
		if work(6); g.oneIn(4) {
			transaction()
		}
		words = append(words, encode("tend.", 0, 0, 0))
		words[skip] |= uint32(4 * (len(words) - skip))
		work(4)
	}
	for range 1 + g.IntN(4) {
		transaction()
	}
	return append(words, row("b").bits|-uint32(4*len(words))&0x3fffffc)
}

// A playback runs a program on three CPUs, of which one has a space of its own,
// and notes all that a kernel could see.
type playback struct {
	*rig
	cpus   []*CPU
	events bytes.Buffer
	heard  uint64 // commits
}

func newPlayback(r *rig, name string, program []uint32) *playback {
	g, p := newGenerator(name), &playback{rig: r}
	r.mapPage(slotAddr+memory.PageSize, memory.Read|memory.Write|memory.Execute)
	r.writeCode(programAddr, program...)
	shared := r.pool.NewShared()
	for _, addr := range []uint64{sharedAddr, sharedAddr + 2*memory.PageSize} {
		r.must(0, r.Space.Map(memory.Region{Start: addr, End: addr + memory.PageSize, Access: memory.Read | memory.Write, Backing: shared}))
	}
	for id, space := range []*memory.Space{r.Space, r.Space, r.Space.Fork()} {
		s := g.state()
		for _, register := range []uint32{0, 3, 4, 5, 11, 12} {
			s.Word = register << 21
			g.operands(s)
		}
		c := r.machine.NewCPU(space)
		c.ID, c.MSR, c.PC, c.LR = id, r.MSR, programAddr, programAddr
		c.GPR, c.VSR, c.FPSCR = s.GPR, s.VSR, uint64(ieee.XX)
		c.GPR[dataReg], c.GPR[codeReg], c.GPR[targetReg] = windowAddr, programAddr, programAddr+4*g.Uint64N(programLength)
		c.GPR[sharedReg] = sharedAddr + 2*memory.PageSize*g.Uint64N(2) + LineSize*g.Uint64N(8)
		p.cpus = append(p.cpus, c)
	}
	r.machine.Timebase = func() uint64 { return r.machine.current.Retired() }
	r.machine.Model.FootprintLines = pick(g, 1, 2, 64, 64)
	readsFootprints := g.oneIn(2) // which is more work for a commit
	r.machine.Quiet = g.oneIn(2)
	r.machine.Model.MaxNesting = pick(g, 2, 62)
	r.machine.Observe = func(e *Event) {
		p.heard += uint64(bit(e.Kind == Committed))
		if r.machine.Quiet && (e.Kind == Began || e.Kind == Committed) {
			return
		}
		fmt.Fprintf(&p.events, "event %d of CPU %d at %#x, after %d\n", e.Kind, e.CPU.ID, e.PC, r.machine.current.Retired())
		if readsFootprints {
			p.noteFootprint(e.CPU)
		}
		if e.Kind == Began {
			e.CPU.Limit(g.IntN(200))
		}
	}
	if g.oneIn(4) {
		r.machine.Locked = func(c *CPU) {
			fmt.Fprintf(&p.events, "CPU %d locked after %d\n", c.ID, c.Retired())
			c.Limit(g.IntN(4))
		}
	}
	if g.oneIn(4) {
		r.machine.WatchRaces(func(a Access) bool {
			fmt.Fprintf(&p.events, "CPU %d races with %v at %#x after %d\n", a.CPU.ID, a.Kind, a.PC, a.CPU.Retired())
			return g.oneIn(4)
		})
	}
	return p
}

func (p *playback) noteFootprint(c *CPU) {
	for _, line := range c.Footprint() {
		line.Load.CPU, line.Store.CPU = nil, nil
		if !line.Written() {
			clear(line.Old[:])
		}
		fmt.Fprintf(&p.events, "line %#x: %v %v %x\n", line.Addr, line.Load, line.Store, line.Old)
	}
}

// disturb does something that a kernel might, which makes a cache stale.
func (p *playback) disturb(choice int, word uint32) {
	const all = memory.Read | memory.Write | memory.Execute
	const page = slotAddr + memory.PageSize
	c := p.cpus[2]
	switch choice {
	case 0:
		p.must(c.Space.Poke(page+uint64(word)%32*4, binary.LittleEndian.AppendUint32(nil, word)))
	case 1:
		p.must(0, c.Space.Protect(page, page+memory.PageSize, all&^memory.Execute))
	case 2:
		p.must(0, c.Space.Protect(page, page+memory.PageSize, all))
	case 3:
		c.Space.Discard(dataAddr, dataAddr+memory.PageSize)
	case 4:
		c.Space.Discard(page, page+memory.PageSize)
	default: // as execve does, and often enough to use up the views
		c.Abort(htm.CauseSyscall)
		c.Space.Release()
		c.Space = p.Space.Fork()
	}
}

// An outcome is what one turn left behind.
type outcome struct {
	Registers
	Checkpoint                                  Registers
	PC, Retired, TFHAR, TFIAR, TrapPC, TrapAddr uint64
	Age, Begins, Commits                        uint64
	MSR                                         htm.MSR
	TEXASR                                      htm.TEXASR
	Kind                                        TrapKind
	Memory                                      [windowSize]byte
	Shared                                      [windowSize + 8*LineSize]byte
}

// turn runs one CPU, and then does just enough for it to go on.
func (p *playback) turn(cpu, budget int, turnOff htm.MSR) *outcome {
	c := p.cpus[cpu]
	c.MSR &^= turnOff
	trap := c.Run(budget)
	p.noteFootprint(c)
	o := &outcome{
		Registers: c.Registers, PC: c.PC, Retired: c.Retired(), TFHAR: c.TFHAR, TFIAR: c.TFIAR, TrapPC: trap.PC, TrapAddr: trap.Addr,
		Age: c.Age(), Begins: p.machine.Stats.Begins, Commits: p.machine.Stats.Commits, MSR: c.MSR, TEXASR: c.TEXASR, Kind: trap.Kind,
	}
	if checkpoint := c.Checkpoint(); checkpoint != nil {
		o.Checkpoint = *checkpoint
	}
	p.must(c.Space.Peek(sharedAddr, o.Shared[:]))
	p.must(c.Space.Peek(windowAddr, o.Memory[:]))
	if c.MSR |= trap.Facility; trap.Kind != NoTrap && trap.Kind != Unavailable {
		c.PC = programAddr + (c.PC+4-programAddr)%(4*programLength)
	}
	return o
}

// comparePlaybacks runs a program on both engines, in turns of random length.
// It returns the translator's playback.
func comparePlaybacks(t *testing.T, name string, program []uint32) *playback {
	g := newGenerator("turns of " + name)
	interpreter, translator := newRigs(t)
	defer interpreter.pool.Close()
	defer translator.pool.Close()
	translator.machine.code.Heat = pick(g, 1, 2, 8)
	translator.machine.code.Size = amd64.MinSize + 2*pick(g, 4<<10, 1<<20)
	want, got := newPlayback(interpreter, name, program), newPlayback(translator, name, program)
	for turn := range 100 {
		cpu, budget := g.IntN(len(got.cpus)), 1+g.IntN(pick(g, 8, 100, 1000))
		var turnOff htm.MSR
		if g.oneIn(10) {
			turnOff = pick(g, htm.MSRFP, htm.MSRVEC, htm.MSRVSX)
		}
		if g.oneIn(4) {
			choice, word := g.IntN(10), pick(g, program...)
			got.disturb(choice, word)
			want.disturb(choice, word)
		}
		a, b := got.turn(cpu, budget, turnOff), want.turn(cpu, budget, turnOff)
		if *a != *b || !bytes.Equal(got.events.Bytes(), want.events.Bytes()) {
			t.Fatalf("%s, turn %d:\n%s%swant\n%s%08x", name, turn, differences(a, b), &got.events, &want.events, program)
		}
		got.events.Reset()
		want.events.Reset()
	}
	return got
}

func TestTranslatedPrograms(t *testing.T) {
	var commits uint64
	var restarts uint32
	for n := 0; n < cases(200) || (commits == 0 || restarts == 0) && n < 200; n++ {
		name := fmt.Sprint("program ", n)
		m := comparePlaybacks(t, name, newGenerator(name).program()).machine
		commits, restarts = commits+m.Stats.Commits, restarts+m.code.Epoch
	}
	if commits == 0 || restarts == 0 {
		t.Errorf("the programs are too tame: %d commits, and the cache filled %d times", commits, restarts)
	}
}

func TestTranslatedTransactions(t *testing.T) {
	var unheard, conflicts uint64
	for n := 0; n < cases(40) || min(unheard, conflicts) == 0 && n < 40; n++ {
		name := fmt.Sprint("transactions ", n)
		p := comparePlaybacks(t, name, newGenerator(name).transactions())
		unheard += p.machine.Stats.Commits - p.heard
		conflicts += p.machine.Stats.Aborts[htm.ReasonTransactionConflict]
	}
	if unheard == 0 || conflicts == 0 {
		t.Errorf("translated code made %d commits by itself, and there were %d conflicts", unheard, conflicts)
	}
}

func FuzzEnginesAgree(f *testing.F) {
	testenv.LimitMinimizing(f)
	for n := range 4 {
		code, _ := binary.Append(nil, binary.LittleEndian, newGenerator(fmt.Sprint(n)).program())
		f.Add(code)
	}
	f.Fuzz(func(t *testing.T, code []byte) {
		program := make([]uint32, programLength+1)
		_, _ = binary.Decode(append(code, make([]byte, 4*len(program))...), binary.LittleEndian, program) // it is long enough
		comparePlaybacks(t, "fuzz", program)
	})
}
