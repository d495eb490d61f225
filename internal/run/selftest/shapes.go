package selftest

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/power"
	. "github.com/powertm/powertm/internal/machine/power/assembly" //nolint:staticcheck // so that it reads as assembly
)

// A shape is a litmus test of two processes. Each try has its own x and y, which start at 0.
type shape struct {
	text          string
	first, second Code
	weak          func(try) bool // the outcome that sequential consistency forbids
}

// A try is two lines, each with a variable and what one of the processes loaded.
type try [2]struct {
	Value  uint64
	_      uint64
	Loaded [2]uint64
	_      [power.LineSize - 32]byte
}

const (
	tries = mostLines / 2
	x, y  = 0, power.LineSize

	never = "never"
)

func shapes() []shape {
	const lines = result
	store := func(variable, value int) Code { return Join(Li(R6, value), Std(R6, variable, lines)) }
	load := func(into Register, variable int) Code { return Ld(into, variable, lines) }

	message := func(text string, send, receive Code) shape {
		return shape{text, Join(store(x, 1), send, store(y, 1)), Join(load(R7, y), receive, load(R8, x)), lateData}
	}
	buffering := func(text string, barrier Code) shape {
		return shape{text, Join(store(x, 1), barrier, load(R7, y)), Join(store(y, 1), barrier, load(R7, x)), bothLoaded(0)}
	}
	return []shape{
		message("A flag seen before its data (MP)", nil, nil),
		message("The same, with lwsync in the writer", Lwsync, nil),
		message("The same, with lwsync in both", Lwsync, Lwsync),
		buffering("Each misses the other's store (SB)", nil),
		buffering("The same, with lwsync", Lwsync),
		buffering("The same, with sync", Sync),
		{"Each first store comes last (2+2W)", Join(store(x, 1), store(y, 2)), Join(store(y, 1), store(x, 2)), bothLeft(1)},
		{"Each loads the other's later store (LB)", Join(load(R7, x), store(y, 1)), Join(load(R7, y), store(x, 1)), bothLoaded(1)},
	}
}

func lateData(t try) bool { return t[1].Loaded == [2]uint64{1, 0} }

func bothLoaded(value uint64) func(try) bool {
	return func(t try) bool { return t[0].Loaded[0] == value && t[1].Loaded[0] == value }
}

func bothLeft(value uint64) func(try) bool {
	return func(t try) bool { return t[0].Value == value && t[1].Value == value }
}

// program makes the processes meet before each try, and writes out all the tries.
func (s shape) program() Code {
	side := func(body Code, own, other, line int) Code {
		meet := Join(Addi(round, round, 1), announce(own), await(other))
		return Join(Li(round, 0), Addi(result, memory, spare), DoWhile(Equal.Not(),
			meet, body, Std(R7, line+16, result), Std(R8, line+24, result),
			Addi(result, result, 2*power.LineSize), Cmpdi(round, tries),
		), meet)
	}
	return Join(
		mapMemory(), inChild(side(s.second, answered, started, y)), side(s.first, started, answered, x),
		Li(R3, 1), Addi(R4, memory, spare), Constant(R5, mostLines*power.LineSize), Syscall(sysWrite), Syscall(sysExit, 0),
	)
}

// observe says whether a shape's weak outcome shows.
func (run engine) observe(dir string, s shape) (string, error) {
	all := new([tries]try)
	if signal, err := results(run, dir, s.program(), all); signal != "" || err != nil {
		return signal, err
	}
	if slices.ContainsFunc(all[:], s.weak) {
		return "sometimes", nil
	}
	return never, nil
}
