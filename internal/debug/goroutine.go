package debug

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A Goroutine is one that has not ended.
type Goroutine struct {
	Number int // as a traceback gives it
	// Thread runs it. If none does, this is a stand-in, whose frames and variables
	// can be read like a thread's.
	Thread ThreadID
	State  string // "running", "runnable", or what it waits for
	System bool   // the runtime started it for its own work
}

// Parked reports whether id stands for a goroutine that no thread runs. It is
// then the negated address of the runtime's record.
func (id ThreadID) Parked() bool { return id < 0 }

// ErrParked refuses what only a thread can do.
var ErrParked = errors.New(`no thread runs this goroutine now; "next" or "finish" waits until one does, and "thread N" selects a thread`)

// Goroutines reads the runtime's list, and returns it by number.
func (s *Session) Goroutines() (all []Goroutine, err error) {
	if s.target == nil {
		return nil, ErrNotRunning
	}
	in := &inspector{Env: s.envOf(s.current, symbols.Frame{}, Running, OwnView)}
	list, ok := in.Symbol("runtime.allgs")
	if !ok || list.Type.Kind != symbols.GoSlice {
		return nil, errors.New("goroutines can be found only in a Go program with debugging information")
	}
	threads := s.Threads()
	for i := range in.uint(in.field(list, "len")) {
		g := in.check(in.check(list.Index(i, in)).Deref(in))
		state, alive := goroutineState(in, g)
		if in.err != nil {
			return nil, fmt.Errorf("cannot read the runtime's goroutines: %w", in.err)
		} else if !alive {
			continue
		}
		start, _ := s.Symbols.FunctionAt(in.uint(in.field(g, "startpc")))
		found := Goroutine{
			Number: int(in.uint(in.field(g, "goid"))), Thread: -ThreadID(g.Addr), State: state,
			System: strings.HasPrefix(start.Name, "runtime.") && start.Name != "runtime.main" && start.Name != "runtime.corostart",
		}
		if m := in.field(g, "m"); in.uint(m) != 0 && in.uint(in.field(m, "curg")) == g.Addr {
			id := ThreadID(in.uint(in.field(m, "procid")))
			if slices.ContainsFunc(threads, func(t NumberedThread) bool { return t.ID == id }) && s.hasEntered(id, in, g) {
				found.Thread = id
			}
		}
		all = append(all, found)
	}
	slices.SortFunc(all, func(a, b Goroutine) int { return cmp.Compare(a.Number, b.Number) })
	return all, in.err
}

// hasEntered reports whether a thread's calls lead to g's stack. The scheduler
// gives a goroutine to a thread a little before that.
func (s *Session) hasEntered(id ThreadID, in *inspector, g expr.Value) bool {
	const deepestRuntime = 100
	low, high := in.uint(in.field(g, "stack.lo")), in.uint(in.field(g, "stack.hi"))
	frames, _ := s.Frames(id, Running, deepestRuntime)
	return len(frames) == deepestRuntime || slices.ContainsFunc(frames, func(f symbols.Frame) bool { return f.Registers.SP()-low < high-low })
}

func goroutineState(in *inspector, g expr.Value) (state string, alive bool) {
	const idle, waiting, dead, deadExtra, beingScanned = 0, 4, 6, 11, 0x1000
	switch status := in.uint(in.field(g, "atomicstatus.value")) &^ beingScanned; status {
	case idle, dead, deadExtra:
		return "", false
	case waiting:
		state = fmt.Sprintf("runtime.waitReasonStrings[%d]", in.uint(in.field(g, "waitreason")))
	default:
		state = fmt.Sprintf("runtime.gStatusStrings[%d]", status)
	}
	state, _ = expr.Printf(`"%s", `+state, in)
	return cmp.Or(state, "waiting"), true
}

// SwitchTo makes a thread current, or the stand-in for a goroutine.
func (s *Session) SwitchTo(id ThreadID) { s.current, s.selected = id, 0 }

// parkedRegisters returns the few registers that a goroutine keeps while it waits.
func (s *Session) parkedRegisters(id ThreadID, state State) (*Registers, error) {
	if state == Checkpoint {
		return nil, ErrNoTransaction
	}
	record, ok := s.Symbols.TypeNamed("runtime.g")
	if !ok {
		return nil, ErrNoThread
	}
	in := &inspector{Env: &Env{Memory: s.target.Memory(id, OwnView), session: s}}
	g, regs := expr.At(record, uint64(-id)), &Registers{}
	for name, value := range map[string]uint64{
		"pc": in.uint(in.field(g, "sched.pc")), "sp": in.uint(in.field(g, "sched.sp")), "lr": in.uint(in.field(g, "sched.lr")), s.arch.goroutine: g.Addr,
	} {
		if r, ok := s.arch.Register(name); ok {
			r.Set(regs, vectorOf(le.AppendUint64(nil, value)))
		}
	}
	return regs, in.err
}
