package power

import (
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// A Model is a kind of processor. Models differ in their instructions, and in
// what becomes of a transaction.
type Model struct {
	Name    string
	Summary string
	Chip    string // as AT_BASE_PLATFORM names it; one in a compatibility mode is later than its ISA
	PVR     uint32 // the processor version register
	ISA     isa.Level
	TM      Support

	// These are believed of the hardware, not checked against it.

	FootprintLines int // cache lines that one transaction may touch
	MaxNesting     int
}

// Support says how much of the TM facility a model has.
type Support uint8

// The kinds of support.
const (
	FullTM      Support = iota
	NoSuspendTM         // suspending fails the transaction
	SyntheticTM         // every tbegin. fails
	NoTM                // TM instructions are illegal
)

// HWCAP2 returns the TM bits that Linux advertises on such a processor.
func (s Support) HWCAP2() htm.HWCAP2 {
	switch s {
	case NoSuspendTM:
		return htm.HWCAP2HTMNoSuspend | htm.HWCAP2HTMNoSyscall
	case NoTM:
		return 0
	default:
		return htm.HWCAP2HTM | htm.HWCAP2HTMNoSyscall
	}
}

// Models returns the processors that can be emulated. The first is the default.
func Models() []Model {
	models := []Model{
		{Name: "power8", Chip: "power8", PVR: 0x004d0200, ISA: isa.POWER8, TM: FullTM,
			Summary: "transactions commit"},
		{Name: "power9", Chip: "power9", PVR: 0x004e1202, ISA: isa.POWER9, TM: FullTM,
			Summary: "transactions commit, and ISA 3.0 runs (POWER9 DD2.2)"},
		{Name: "power9-nosuspend", Chip: "power9", PVR: 0x004e1201, ISA: isa.POWER9, TM: NoSuspendTM,
			Summary: "transactions commit unless they suspend (POWER9 DD2.1)"},
		{Name: "power10", Chip: "power10", PVR: 0x00800200, ISA: isa.POWER9, TM: SyntheticTM,
			Summary: "HTM is advertised, yet every transaction fails"},
		{Name: "nohtm", Chip: "power8", PVR: 0x004d0200, ISA: isa.POWER8, TM: NoTM,
			Summary: "HTM is absent, and its instructions raise SIGILL"},
	}
	for i := range models {
		models[i].FootprintLines, models[i].MaxNesting = 64, 62
	}
	return models
}

// ModelFor returns the processor of a level on which transactions commit.
func ModelFor(level isa.Level) Model {
	models := Models()
	return models[slices.IndexFunc(models, func(m Model) bool { return m.ISA == level && m.TM == FullTM })]
}

// ParseModel returns the model with the given name, in any letter case.
func ParseModel(name string) (Model, error) {
	var names []string
	for _, model := range Models() {
		if strings.EqualFold(strings.ReplaceAll(strings.TrimSpace(name), "_", "-"), model.Name) {
			return model, nil
		}
		names = append(names, model.Name)
	}
	return Model{}, fmt.Errorf("unknown CPU model %.40q: use one of %s", name, strings.Join(names, ", "))
}

// TimebaseHz is the rate of the time base.
const TimebaseHz = 512_000_000
