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
	// Next picks one of the busy processors, by its index, and its budget.
	Next(busy []*power.CPU, now uint64) (index, budget int)
	// Observe hears what transactions do.
	Observe(event *power.Event, now uint64)
	// Disturb hears that the CPU has come to a place where a switch could matter.
	Disturb(cpu *power.CPU, now uint64)
	// Forget makes what follows independent of how long the machine has run so far.
	Forget(now uint64)
}

// A Counter counts instructions.
type Counter interface {
	// Instructions counts all that the machine has executed.
	Instructions() uint64
	// InProgress counts those of the current run of user code.
	InProgress() uint64
}

// Init prepares the interleaver for a run. longest is the turn of a processor that
// runs alone.
func (il *Interleaver) Init(m *power.Machine, s Counter, longest int, seed uint64, rough bool) {
	source := seeded(seed, streamInterleaving)
	random := rand.New(rand.NewPCG(source.Uint64(), source.Uint64()))
	if rough {
		il.rough = newRough(m, s, longest, random)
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

// Waited returns the instructions that have passed with a processor held.
func (il *Interleaver) Waited(now uint64) uint64 {
	if il.rough == nil {
		return 0
	}
	return il.rough.holder.waited(now)
}
