package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
)

const (
	// privateStreak is how many accesses in a row make a line look like one thread's own.
	privateStreak = 48
	// The part of the stack, around its pointer, that is taken to be the thread's own.
	stackBelow, stackAbove = 512, 2048
	// maxRacyLines bounds the lines that are carried over to the next watcher.
	maxRacyLines = 1 << 16
)

// A RaceWatcher is asked before each access that could race: all but those to
// constants, and to lines that look private. If it says to wait, the CPU's run
// ends before that instruction.
type RaceWatcher func(Access) (wait bool)

// races sorts out the accesses that a RaceWatcher need not hear of.
//
// What it hears must not depend on the translation cache, which an observer or a
// debugger changes. So a line is cached only while no access of the current CPU
// would change its lineUse, and a switch to another CPU empties the cache.
type races struct {
	watcher RaceWatcher
	lines   map[uint64]*lineUse // by address
}

// A lineUse is who has been using a line.
type lineUse struct {
	cpu      *CPU // the latest
	streak   uint8
	shared   bool
	constant bool
}

// WatchRaces sets the watcher, or with nil removes it. Call it between runs.
// It makes all code as slow as if a transaction were live, and shared data slower.
func (m *Machine) WatchRaces(w RaceWatcher) {
	if m.races.watcher = w; m.races.lines == nil || len(m.races.lines) > maxRacyLines {
		m.races.lines = map[uint64]*lineUse{}
	}
	if m.current != nil {
		m.retarget()
	}
}

// awaitRace abandons the current instruction if the watcher says so. It reports
// whether the watcher must hear of the next access to the line too.
func (c *CPU) awaitRace(addr, size uint64, access memory.Access) (racy bool) {
	r := &c.machine.races
	if r.watcher == nil {
		return false
	}
	line := addr &^ (LineSize - 1)
	use := r.lines[line]
	if use == nil {
		region, _ := c.Space.RegionAt(addr)
		use = &lineUse{cpu: c, constant: region.Access&memory.Write == 0}
		r.lines[line] = use
	}
	onStack := addr-(c.GPR[1]-stackBelow) < stackBelow+stackAbove
	if use.cpu != c {
		// A goroutine takes its stack from one thread to the next.
		use.cpu, use.streak, use.shared = c, 0, use.shared || !onStack
	}
	if use.constant || !use.shared && (onStack || use.streak == privateStreak) {
		use.streak = privateStreak
		return false
	}
	use.streak++
	if r.watcher(Access{CPU: c, PC: c.instructionAddr(), Addr: addr, Size: size, Kind: access, Transactional: c.MSR.TS() == htm.Transactional}) {
		c.Limit(0)
		c.raise(Trap{})
	}
	return true
}

// WillFail reports whether a failure has been injected into the CPU's transaction.
func (c *CPU) WillFail() bool { return c.MSR.TS().Active() && c.tx.injected }
