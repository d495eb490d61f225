package chance

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/power"
)

// The lengths of things, in instructions.
const (
	// waitBudget is how much of a run may pass in waiting for stragglers. Each gets a
	// quarter of what is left, and at least leastPatience.
	waitBudget, leastPatience = 16 << 20, 1 << 10
	// nap is the longest sleep that is always waited for. Go's scheduler takes
	// one before it steals a goroutine.
	nap = 10_000
	// sleepBudget is how much of a run may pass in waiting for longer sleeps. Tests
	// count on a sleep of a millisecond to let another thread go first.
	sleepBudget = 1 << 19
	// spinTurn is the mean turn of a thread that seems to wait for another.
	spinTurn = 64
)

// A meeting brings threads together, however much else they do. Each runs until it
// comes to a step, which is an access that could race, and stops before it (step.go).
// Only when all have stopped, or are blocked or spinning, does one go on (order.go).
// A run is then a few choices that matter, and not one at each instruction.
type meeting struct {
	host    Host
	random  *rand.Rand
	longest int
	credit  int // see meetingCredit

	// The ways of this run.
	entersLibraries    bool
	entersTransactions bool
	sleepLeft          uint64

	threads [MaxCPUs]thread // by processor
	sites   map[uint64]*site
	order   order

	current    *thread // whose turn it is, or nil
	started    uint64  // when that turn did
	straggling bool    // others wait for it
	waited     uint64  // in such turns
	last       int
}

// A thread is what a meeting knows of one.
type thread struct {
	cpu     *power.CPU
	stopped bool
	next    step   // what it has stopped before, or last stopped before
	before  step   // the step before that
	passing bool   // it has been let go, and has stored nothing since
	quiet   uint64 // instructions since it stopped
	began   bool   // a transaction, in which it has made no access yet
	call    call
	spin    spin
	rank
}

func newMeeting(host Host, longest int, random *rand.Rand) meeting {
	return meeting{
		host: host, random: random, longest: longest, credit: meetingCredit, sites: map[uint64]*site{}, order: newOrder(random),
		entersLibraries: random.IntN(16) == 0, entersTransactions: random.IntN(4) == 0, sleepLeft: sleepBudget * random.Uint64N(2),
	}
}

// open starts a meeting, or resumes one. founder has been busy the longest.
func (m *meeting) open(founder *power.CPU, now uint64) {
	clear(m.threads[:])
	m.current, m.started, m.straggling, m.order.threads = m.thread(founder), now, false, m.order.threads[:0]
}

func (m *meeting) thread(cpu *power.CPU) *thread {
	t := &m.threads[cpu.Processor]
	if t.cpu != cpu {
		*t = thread{cpu: cpu}
	}
	return t
}

// next picks a processor, or Nobody, and its budget.
func (m *meeting) next(busy []*power.CPU, now uint64) (index, budget int) {
	stopped := m.takeStock(busy, now)
	m.started, m.straggling, m.current = now, stopped > 0, nil

	patience := max((waitBudget-min(m.waited, waitBudget))/4, leastPatience)
	m.last += m.random.IntN(len(busy))
	for range busy {
		m.last = (m.last + 1) % len(busy)
		if t := m.order.threads[m.last]; !t.stopped && !t.spin.spinning() && (t.quiet < patience || stopped == 0) {
			m.current = t
			return m.last, m.stride(t)
		}
	}
	if sleep := m.host.NextWake(); stopped > 0 && m.waited < waitBudget && (sleep <= nap || sleep <= m.sleepLeft && stopped == 1) {
		if budget = min(int(sleep)+1, m.longest); sleep > nap {
			m.sleepLeft -= min(uint64(budget), m.sleepLeft)
		}
		return Nobody, budget
	}
	index = m.order.choose()
	m.current, m.straggling = m.order.threads[index], false
	return index, m.release(m.current)
}

// takeStock accounts for the turn that has ended, and returns how many threads have stopped.
func (m *meeting) takeStock(busy []*power.CPU, now uint64) (stopped int) {
	if m.straggling {
		m.waited += now - m.started
	}
	if t := m.current; t != nil {
		if !t.stopped {
			t.quiet += now - m.started
		}
		if len(busy) > len(m.order.threads) {
			t.lead = founderLead
		}
	}
	m.order.threads = m.order.threads[:0]
	for _, cpu := range busy {
		t := m.thread(cpu)
		if m.order.threads = append(m.order.threads, t); t.stopped {
			stopped++
		}
	}
	return stopped
}

// release lets a thread go on, and returns its budget.
func (m *meeting) release(t *thread) int {
	switch {
	case !t.stopped && t.spin.spinning():
		return 1 + m.random.IntN(2*spinTurn)
	case !t.stopped:
		return 1 + m.random.IntN(2*leastPatience)
	}
	if t.passing = true; m.random.IntN(32) == 0 {
		// It stops again just after the step. A system call may follow, before which nothing else would stop it.
		m.order.stop(t, t.next)
		return 1 + m.random.IntN(4)
	}
	t.stopped = false
	return m.stride(t)
}

// stride returns the turn of a thread on its way to a step. It is short at first, in case none comes.
func (m *meeting) stride(t *thread) int {
	if len(m.order.threads) == 1 {
		return m.longest
	}
	return min(spinTurn+m.random.IntN(4*spinTurn+int(min(t.quiet, 2*uint64(m.longest)))), m.longest)
}

// solo reports whether the others are waiting for a thread that has long kept to itself.
func (m *meeting) solo() bool { return m.straggling && m.current != nil && m.current.quiet > lingering }
