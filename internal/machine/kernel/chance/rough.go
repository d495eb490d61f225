package chance

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/power"
)

const (
	// What a meeting may spend, counted in accesses that it hears of.
	meetingCredit, leastCredit = 1 << 19, 1 << 14
	// creditPrice is how many instructions earn one back.
	creditPrice = 1 << 10
	// solitude is how long a processor may be alone before there is no point in watching it.
	solitude = 1 << 17
)

// rough is the policy of a run that is meant to fail. It holds a [meeting] for as
// long as it can afford to, which in a short test is all the time. Between
// meetings it falls back on [stalls]. It gives the processor [whims], too.
type rough struct {
	machine *power.Machine
	meeting meeting
	stalls  stalls
	meets   bool   // just now
	earned  uint64 // the machine's count of instructions up to which credit has been given
	company uint64 // that count when several processors were last busy, or 0
}

func newRough(m *power.Machine, host Host, longest int, random *rand.Rand) *rough {
	r := &rough{machine: m, meeting: newMeeting(host, longest, random), stalls: newStalls(longest, random)}
	m.Whims = NewWhims(random)
	m.Locked = func(cpu *power.CPU) { r.Disturb(cpu, host.Instructions()) }
	return r
}

func (r *rough) Next(busy []*power.CPU, now uint64) (index, budget int) {
	m, earned := &r.meeting, (now-r.earned)/creditPrice
	m.credit, r.earned = min(m.credit+int(earned), meetingCredit), r.earned+earned*creditPrice
	if len(busy) > 1 {
		r.company = now
	}
	wanted := r.company != 0 && now-r.company < solitude && (m.credit >= leastCredit || r.meets && m.credit > 0)
	if wanted != r.meets {
		if r.meets = wanted; wanted {
			m.open(busy[0], now)
			r.machine.WatchRaces(m.hear)
		} else {
			r.machine.WatchRaces(nil)
		}
	}
	if r.meets {
		return m.next(busy, now)
	}
	return r.stalls.next(busy, now)
}

func (r *rough) Observe(event *power.Event, now uint64) {
	switch event.Kind {
	case power.Began:
		r.meeting.thread(event.CPU).began = true
	case power.Committed:
		r.stalls.committed(event.CPU)
	}
	if event.Kind == power.Began || event.Winner == nil {
		r.Disturb(event.CPU, now)
	}
}

func (r *rough) Disturb(cpu *power.CPU, now uint64) {
	if !r.meets {
		r.stalls.disturb(cpu, now)
	}
}

func (r *rough) Forget(now uint64) { r.stalls.lastEvent, r.earned = now, now }
