package chance

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/power"
)

// MaxCPUs is the most processors that an Interleaver can choose among.
const MaxCPUs = 192

// An Interleaver decides which processor runs next, and for how long. A plain run
// wants to be quick and likely (plain.go). A rough one wants to fail (rough.go).
type Interleaver struct {
	policy
	rough *rough // the same policy, or nil if the run is plain
}

// A policy is one way to interleave. In each method, now is the machine's count of instructions.
type policy interface {
	// Next picks one of the busy processors, by its index, or Nobody, and its budget.
	Next(busy []*power.CPU, now uint64) (index, budget int)
	// Observe hears what transactions do.
	Observe(event *power.Event, now uint64)
	// Disturb hears that the CPU has come to a place where a switch could matter.
	Disturb(cpu *power.CPU, now uint64)
	// Forget makes what follows independent of how long the machine has run so far.
	Forget(now uint64)
}

// Nobody is the index for a turn in which only time passes.
const Nobody = -1

// A Host is the kernel, as an Interleaver sees it.
type Host interface {
	// Instructions counts all that the machine has executed.
	Instructions() uint64
	// InProgress counts those of the current run of user code.
	InProgress() uint64
	// NextWake returns the time until a timer expires, in instructions.
	NextWake() uint64
	// Owner says whose the current task's code at pc is.
	Owner(pc uint64) Owner
}

// An Owner is whose code an instruction is, which says how many switches are worth trying there.
type Owner uint8

// The owners.
const (
	Program Owner = iota
	Library       // a standard one, or a language's runtime
	Linker        // the dynamic loader, and the stubs that lead to it
)

// Init prepares the interleaver for a run. longest is the turn of a processor that
// runs alone.
func (il *Interleaver) Init(m *power.Machine, host Host, longest int, seed uint64, rough bool) {
	source := seeded(seed, streamInterleaving)
	random := rand.New(rand.NewPCG(source.Uint64(), source.Uint64()))
	if rough {
		il.rough = newRough(m, host, longest, random)
		il.policy = il.rough
	} else {
		il.policy = newPlain(longest, random)
	}
}

// Quiet reports whether the turn that Next has just given needs no word of
// transactions that begin or commit.
func (il *Interleaver) Quiet() bool {
	p, ok := il.policy.(*plain)
	return ok && p.quiet
}

// Waited returns the instructions that have passed with processors waiting for a straggler.
func (il *Interleaver) Waited() uint64 {
	if il.rough == nil {
		return 0
	}
	return il.rough.meeting.waited
}
