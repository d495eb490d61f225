package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
)

const (
	// maxRacyLines bounds the lines that are remembered; then they start afresh.
	maxRacyLines = 1 << 12
	// The part of the stack, around its pointer, that is taken to be the thread's own.
	stackBelow, stackAbove = 2048, 512
)

// A RaceWatcher is asked before each plain access that would have conflicted
// with some earlier transaction, had the two met. If it says to wait, the CPU's
// run ends before that instruction.
type RaceWatcher func(c *CPU, access memory.Access) (wait bool)

// races remembers what transactions have touched, for a RaceWatcher.
type races struct {
	watcher RaceWatcher
	written map[uint64]bool // by the line's address; false if it was only read
}

// WatchRaces sets the watcher, or with nil removes it. Call it between runs.
// Once a transaction has run, it makes all code as slow as if one were live.
func (m *Machine) WatchRaces(w RaceWatcher) {
	m.races = races{w, map[uint64]bool{}}
	if m.current != nil {
		m.retarget()
	}
}

// rememberFootprint is called as c's transaction ends.
func (r *races) rememberFootprint(c *CPU) {
	if len(r.written) >= maxRacyLines {
		clear(r.written)
	}
	lines, stack := c.Footprint(), c.tx.checkpoint.GPR[1]-stackBelow
	for i := range lines {
		if line := &lines[i]; line.Addr-stack >= stackBelow+stackAbove {
			r.written[line.Addr] = r.written[line.Addr] || line.Written()
		}
	}
}

// racy reports whether the watcher must hear of such an access. Its line must
// then stay out of the translation cache.
func (c *CPU) racy(addr uint64, access memory.Access) bool {
	r := &c.machine.races
	if len(r.written) == 0 || c.MSR.TS() == htm.Transactional {
		return false
	}
	written, touched := r.written[addr&^(LineSize-1)]
	return written || touched && access == memory.Write
}

// awaitRace abandons the current instruction if the watcher says so.
func (c *CPU) awaitRace(addr uint64, access memory.Access) {
	if c.racy(addr, access) && c.machine.races.watcher(c, access) {
		c.Limit(0)
		c.raise(Trap{})
	}
}
