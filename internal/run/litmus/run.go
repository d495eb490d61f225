package litmus

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/powertm/powertm/internal/machine/kernel/chance"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/weak"
)

// maxSteps is how many instructions one run may take. A test that spins needs far fewer.
const maxSteps = 1 << 20

// Options say how to run a test.
type Options struct {
	Runs       int
	Seed       uint64
	Model      power.Model
	Sequential bool // keep memory sequentially consistent
}

// A bench is a machine with a test's threads on it, and no kernel.
type bench struct {
	test    *Test
	random  *rand.Rand
	machine *power.Machine
	history *weak.Memory
	cpus    []*power.CPU
	running []*power.CPU
	data    *[memory.PageSize]byte
}

// Run runs the test again and again. The error is ctx's, or an *Error for a
// thread that faults or never ends.
func (t *Test) Run(ctx context.Context, options Options) (*Result, error) {
	pool := memory.NewPool(1 << 20)
	defer pool.Close()
	b := &bench{test: t, random: rand.New(rand.NewPCG(options.Seed, 0x6c69746d7573)), machine: power.NewMachine(options.Model)}
	if err := b.load(pool); err != nil {
		return nil, err
	}
	b.history = weak.New(b.random)
	if !options.Sequential {
		b.machine.Weaken(b.history)
	}
	result, state := &Result{test: t, counts: map[string]*State{}}, []byte(nil)
	for range options.Runs {
		if err := b.runOnce(ctx); err != nil {
			return nil, err
		}
		if t.filter != nil && !t.filter.holds(b.valueAt) {
			continue
		}
		state = state[:0]
		for _, l := range t.shown {
			state = binary.LittleEndian.AppendUint64(state, b.valueAt(l))
		}
		if result.counts[string(state)] == nil {
			result.counts[string(state)] = t.describe(b.valueAt)
		}
		result.counts[string(state)].Count++
	}
	return result, nil
}

func (b *bench) load(pool *memory.Pool) error {
	pool.SetObserver(b.machine)
	b.machine.Engine = power.Interpret
	space := pool.NewSpace()
	for _, region := range []memory.Region{
		{Start: codeAddr, End: codeAddr + memory.PageSize, Access: memory.Read | memory.Execute},
		{Start: dataAddr, End: dataAddr + memory.PageSize, Access: memory.Read | memory.Write},
	} {
		if err := space.Map(region); err != nil {
			return err
		}
	}
	for i, thread := range b.test.threads {
		code, _ := binary.Append(nil, binary.LittleEndian, thread.code) // words always can be
		if _, err := space.Poke(codeAddr+codeStride*uint64(i), code); err != nil {
			return err
		}
		cpu := b.machine.NewCPU(space)
		cpu.ID, cpu.Processor = i, i
		b.cpus = append(b.cpus, cpu)
	}
	frame, err := space.Translate(dataAddr, memory.Write)
	if err == nil {
		b.data = frame.Data
	}
	return err
}

func (b *bench) start() {
	for i, v := range b.test.variables {
		line := b.data[dataStride*i:][:dataStride]
		clear(line)
		binary.LittleEndian.PutUint64(line, v.initial)
		if v.kind.size != 0 {
			clear(line[v.kind.size:])
		} else if int64(v.initial) == int64(int32(v.initial)) {
			clear(line[4:])
		}
	}
	for i, cpu := range b.cpus {
		cpu.Registers = power.Registers{GPR: b.test.threads[i].initial}
		cpu.PC = codeAddr + codeStride*uint64(i)
	}
	b.running = append(b.running[:0], b.cpus...)
	b.machine.Drain()
	b.machine.Whims, b.history.Daring = chance.NewWhims(b.random), 6+b.random.IntN(9)
}

// runOnce interleaves the threads at random, in turns that are short in some runs and long in others.
func (b *bench) runOnce(ctx context.Context) error {
	b.start()
	longest := 2 << b.random.IntN(4)
	for steps := 0; len(b.running) > 0; {
		i, turn := b.random.IntN(len(b.running)), 1+b.random.IntN(longest+steps/64)
		cpu := b.running[i]
		switch trap := cpu.Run(turn); {
		case trap.Kind == power.SystemCall && !cpu.MSR.TS().Active():
			b.running = slices.Delete(b.running, i, i+1)
		case trap.Kind != power.NoTrap:
			return b.blame(cpu, trap.PC, whatTrapped(trap))
		case steps > maxSteps:
			return b.blame(cpu, cpu.PC, fmt.Sprintf("is still running after %d instructions: does it wait for something that never happens?", maxSteps))
		}
		steps += turn
	}
	return ctx.Err()
}

func whatTrapped(trap power.Trap) string {
	switch trap.Kind {
	case power.SystemCall:
		return "ends inside a transaction: add tend."
	case power.Fault:
		return fmt.Sprintf("uses the address %#x, which is no variable's: give the register one in the initial state", trap.Addr)
	case power.Alignment:
		return "makes a reservation that is not aligned"
	case power.Unavailable:
		return "uses transactional memory, which this --cpu lacks"
	}
	return "executes an instruction that is not allowed in this state"
}

func (b *bench) blame(cpu *power.CPU, pc uint64, what string) error {
	lines := b.test.threads[cpu.ID].lines
	line := 1
	if len(lines) > 0 {
		line = lines[min(int(pc%codeStride/4), len(lines)-1)]
	}
	return &Error{line, fmt.Sprintf("P%d %s", cpu.ID, what)}
}

func (b *bench) valueAt(l location) uint64 {
	if l.thread == inMemory {
		return b.test.kindOf(l).normal(binary.LittleEndian.Uint64(b.data[dataStride*l.index:]))
	}
	return b.test.kindOf(l).normal(b.cpus[l.thread].GPR[l.index])
}
