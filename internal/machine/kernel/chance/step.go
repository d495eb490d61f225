package chance

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

const (
	// stopPrice is what a stop costs, counted in accesses that are only heard of.
	stopPrice = 8
	// freeVisits is how often a site is sure to be a step, before it has met another thread.
	freeVisits = 8
	// A library acts for the program for so many instructions, and so many atomic operations.
	callLength, callAtomics = 1 << 10, 2
	// globalReach is how far beyond its code a program's global variables are taken to lie.
	globalReach = 1 << 23
)

// A step is an access before which a thread may be stopped.
type step struct {
	site                  *site
	word                  uint64
	write, atomic, global bool
	whole                 bool // it stands for a transaction
}

func (s step) conflicts(other step) bool { return s.word == other.word && (s.write || other.write) }

// A site is an instruction that has made an access which could race.
type site struct {
	owner     Owner
	ordered   bool // it looks like an atomic operation
	contested bool // it has touched a word that threads share and change
	visits    int
}

func (m *meeting) site(cpu *power.CPU, pc uint64) *site {
	s := m.sites[pc]
	if s == nil {
		if s = (&site{owner: m.host.Owner(pc)}); s.owner == Library && m.entersLibraries {
			s.owner = Program
		}
		s.ordered = s.owner == Program && looksAtomic(cpu.Space, pc)
		m.sites[pc] = s
	}
	return s
}

// looksAtomic reports whether there is a barrier or a reservation at pc, or just before it.
func looksAtomic(space *memory.Space, pc uint64) bool {
	if memory.PageOffset(pc) < 8 { // whether the page before is there may depend on an observer
		return false
	}
	var code [12]byte
	_, _ = space.Glance(pc-8, code[:]) // zeros are no such instruction
	for word := range slices.Chunk(code[:], 4) {
		if name := power.Mnemonic(binary.LittleEndian.Uint32(word)); name == "sync" || strings.HasSuffix(name, "arx") {
			return true
		}
	}
	return false
}

// hear is the machine's [power.RaceWatcher].
func (m *meeting) hear(a power.Access) (wait bool) {
	m.credit--
	t, write := m.thread(a.CPU), a.Kind == memory.Write
	conditional := write && a.CPU.Reservation.Size != 0 && a.CPU.Reservation.Addr == a.Addr
	s := step{site: m.site(a.CPU, a.PC), word: a.Addr &^ 7, write: write, atomic: conditional || a.Transactional, global: a.Addr-a.PC < globalReach}
	// A turn's first instruction goes ahead, so that a single step always makes one. So
	// does a store-conditional after a stop at its word, which may have cost it the reservation.
	resumes := m.host.InProgress() <= 1 || conditional && t.passing && t.next.word == s.word
	if !resumes {
		t.spin.hear(a, s.site.owner, write && !conditional)
	}
	concerns := m.concernsProgram(t, s.site, conditional, resumes)
	if concerns {
		m.order.intend(t, s)
	}
	stops := concerns && !resumes
	if a.Transactional {
		// A transaction is one step, unless it can see what others do meanwhile, and none if it is to fail.
		open := m.entersTransactions || a.CPU.TEXASR&htm.TEXASRRollbackOnly != 0
		s.whole, t.began = t.began && !a.CPU.WillFail(), false
		stops = stops && open || s.whole && !resumes && (concerns || t.call.atomics > 0)
	}
	if stops && !t.spin.spinning() && m.worthStopping(s.site) {
		m.credit -= stopPrice
		m.order.stop(t, s)
		return true
	}
	if t.passing = t.passing && !write; concerns || conditional || resumes {
		m.order.made(t, s)
	}
	return false
}

// A call is a thread's latest time in the program's own code.
type call struct {
	at      uint64 // the thread's count of instructions
	from    uint64 // the address to which a library will return, once one has been seen
	atomics int    // how many more of a library's are steps
}

// concernsProgram reports whether an access is the program's own, or one of the first
// that a library makes for it. The rest, such as a scheduler's, would crowd those out.
func (m *meeting) concernsProgram(t *thread, s *site, conditional, resumes bool) bool {
	now := t.cpu.Retired()
	if s.owner == Program {
		t.call = call{at: now, atomics: callAtomics}
		return true
	} else if resumes || s.owner == Linker {
		return false
	}
	recent := now-t.call.at <= callLength
	switch from := m.caller(t.cpu, recent); {
	case from != 0 && from != t.call.from:
		t.call = call{at: now, from: from, atomics: callAtomics}
		return true
	case !recent:
		t.call.atomics = 0
	case conditional && t.call.atomics > 0:
		t.call.atomics--
		return true
	}
	return false
}

// caller returns the place in the program to which a library's function will return, or 0.
// One that has made a call itself has moved that to the stack, where it takes longer to look.
func (m *meeting) caller(cpu *power.CPU, searchStack bool) uint64 {
	const savedLR = 16 // in the frame before, by the C ABI; Go has it first in its own
	places := [3]uint64{cpu.LR}
	if searchStack {
		places[1] = valueAt(cpu, cpu.GPR[1])
		places[2] = valueAt(cpu, places[1]+savedLR)
	}
	for _, pc := range places {
		if pc != 0 && m.site(cpu, pc).owner == Program {
			return pc
		}
	}
	return 0
}

// worthStopping loses interest in a site that keeps to one thread's data.
func (m *meeting) worthStopping(s *site) bool {
	s.visits++
	return s.contested || m.random.IntN(s.visits) < freeVisits
}

// A spin notices that a thread keeps making the same access, and stores nothing in between.
type spin struct {
	pc, addr      uint64
	since, period int // accesses since that one, and after which another is tried
	repeats       int
	owner         Owner
}

func (s *spin) hear(a power.Access, owner Owner, stores bool) {
	const longestPeriod = 7
	switch s.since++; {
	case stores:
		*s = spin{}
	case a.PC == s.pc && a.Addr == s.addr:
		s.since, s.repeats = 0, s.repeats+1
	case s.since > s.period:
		*s = spin{pc: a.PC, addr: a.Addr, period: 1 + 2*s.period%longestPeriod, owner: owner}
	}
}

// spinning is slower to suspect a library, whose short loops soon end by themselves.
func (s *spin) spinning() bool { return s.repeats >= 2 && s.owner == Program || s.repeats >= 12 }
