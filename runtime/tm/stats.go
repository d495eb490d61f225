package tm

import (
	"fmt"
	"os"
	"sync/atomic"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/internal/wire/statfile"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// MethodStats counts how the attempts under one method ended.
type MethodStats struct {
	Commits uint64 `json:"commits"`
	// Aborts is keyed by reason, such as "validate-commit" or "retry". Under
	// [HTM] the reasons also include the names of [htm.Reason].
	Aborts map[string]uint64 `json:"aborts"`
}

// Stats returns the counts since the program started, for each method that has
// been used. They cover outermost transactions, other than a [Snapshot] and most calls
// of [Var.Load]. Counts that change during the call may be slightly behind.
func Stats() map[Method]MethodStats {
	stats := map[Method]MethodStats{}
	for m := range wire.NumMethods {
		s := MethodStats{Aborts: map[string]uint64{}}
		add := func(reason fmt.Stringer, n uint64) {
			if n != 0 {
				s.Aborts[reason.String()] += n
			}
		}
		for d := registry.newest.Load(); d != nil; d = d.older {
			s.Commits += d.counts.commits[m].Load()
			for r := range wire.NumReasons {
				add(r, d.counts.aborts[m][r].Load())
			}
			if m == wire.HTM {
				for r := range d.counts.hardwareAborts {
					add(htm.Reason(r), d.counts.hardwareAborts[r].Load())
				}
			}
		}
		if s.Commits != 0 || len(s.Aborts) != 0 {
			stats[Method(m.String())] = s
		}
	}
	return stats
}

// counts belong to one descriptor, so counting needs no locked instruction.
type counts struct {
	slot    *statfile.Slot // nil unless tmrun wants the counts too
	commits [wire.NumMethods]order.Word
	aborts  [wire.NumMethods][wire.NumReasons]order.Word

	hardwareAborts [32]order.Word // by htm.Reason
}

var (
	statFile  = openStatFile()
	statSlots atomic.Uint32
)

func openStatFile() *statfile.File {
	dir := os.Getenv(statfile.EnvDir)
	if dir == "" {
		return nil
	}
	file, err := statfile.Create(dir)
	if err != nil {
		fmt.Fprintln(os.Stderr, "tm: no statistics for tmrun:", err)
	}
	return file
}

func (c *counts) attach() {
	if statFile != nil {
		c.slot = statFile.Slot(uint(statSlots.Add(1)))
	}
}

// reportCommit tells tmrun of a commit.
func (d *descriptor) reportCommit() {
	d.counts.slot.Commit(d.method)
	if d.recorder != nil {
		d.recorder.commit(d)
	}
}

func (c *counts) abort(m wire.Method, r wire.Reason) {
	c.aborts[m][r].Increment()
	switch {
	case c.slot == nil:
	case m == wire.HTM: // a body that wrote nothing returned an error: to the processor, a commit
		c.slot.Commit(m)
	default:
		c.slot.Abort(r)
	}
}

func (c *counts) hardwareAbort(failure htm.TEXASR) {
	c.hardwareAborts[failure.Reason()].Increment()
	if statFile != nil {
		statFile.HardwareAbort(uint64(failure))
	}
}
