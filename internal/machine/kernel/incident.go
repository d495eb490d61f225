package kernel

import (
	"io"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/ptrace/regset"
)

// An Incident is something that the user should hear of. The kernel gives only
// the facts, and package observe/incident puts them into words.
type Incident interface{ isIncident() }

type (
	// An IllegalInstruction is the last fault of a process that has ended badly.
	IllegalInstruction struct {
		Trap     power.Trap
		Model    power.Model
		Mappings []Mapping
	}

	// A TransactionFault is the last fault of a process that has ended badly, if
	// that was in a transaction. The program's own handler, unless it knows of
	// transactions, blames the tbegin.
	TransactionFault struct {
		Snapshot   // as the transaction had it; the rollback loses that
		Checkpoint regset.Registers
		Signal     unix.Signal
		Address    uint64
		TEXASR     htm.TEXASR
	}

	// A Crash is the death of the first process by a fault outside any transaction.
	Crash struct {
		Snapshot
		Signal unix.Signal
	}

	// A CoreDump is an attempt to write a core file.
	CoreDump struct {
		Who  Identity
		Path string
		Err  error
	}

	// OutOfMemory says that a process was killed because the guests have used Limit bytes.
	OutOfMemory struct {
		Who   Identity
		Limit uint64
	}

	// A KernelBug says that Linux would have crashed as it resumed a thread's
	// transaction, since a tracer gave it a TEXASR without the failure summary.
	KernelBug struct {
		Who    Identity
		TEXASR htm.TEXASR
	}

	// Asleep says that only a signal from outside can wake any of the tasks.
	Asleep struct{ Tasks []StuckTask }

	// Survivors says that the machine waits for processes that the first has left running.
	Survivors struct{}
)

func (IllegalInstruction) isIncident() {}
func (TransactionFault) isIncident()   {}
func (Crash) isIncident()              {}
func (CoreDump) isIncident()           {}
func (OutOfMemory) isIncident()        {}
func (KernelBug) isIncident()          {}
func (Asleep) isIncident()             {}
func (Survivors) isIncident()          {}
func (*Deadlock) isIncident()          {}

// An Identity says which thread something is about.
type Identity struct {
	PID, TID int
	Name     string
}

// A Mapping is a named range of addresses, which shows Path from Offset on.
type Mapping struct {
	Start, End, Offset uint64
	Path               string
}

// A Snapshot has what it takes to say where a thread stands.
type Snapshot struct {
	Who       Identity
	Registers regset.Registers
	Mappings  []Mapping
	// Memory holds at least the top of its stack, until the machine goes on or is closed.
	Memory io.ReaderAt
}

func (k *Kernel) report(incident Incident) {
	if k.config.Report != nil {
		k.config.Report(incident)
	}
}

func (t *Task) identity() Identity { return Identity{PID: t.process.pid, TID: t.tid, Name: t.name} }

func (t *Task) snapshot() Snapshot {
	return Snapshot{Who: t.identity(), Registers: t.context().Running(), Mappings: t.Mappings(), Memory: t.mm}
}
