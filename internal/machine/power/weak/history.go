package weak

import (
	"math/bits"
	"math/rand/v2"
)

// The size of the history.
const (
	// CellSize is the largest access that is made in one piece.
	CellSize   = 16
	cellCount  = 1 << 15
	cellDepth  = 6 // stores kept for each cell
	maxRecords = 1 << 15
	maxViews   = 1 << 14
)

// A byteSet has a bit for each byte of a cell, and a slotSet for each slot.
type (
	byteSet uint16
	slotSet uint16
)

// A record is a store that some thread may not have seen yet.
type record struct {
	bytes   byteSet
	knownTo slotSet // the threads that wrote or read it
	writer  uint8
	view    view // what a thread that reads it learns
	local   view // what its own thread does: only what it was computed from
	at      instant
	serial  uint64 // the order in which stores ran
	old     [CellSize]byte
	marks   [Slots]epoch // for those in knownTo
	event   Event
}

// A cell is the history of one aligned piece of memory.
type cell struct {
	host       uintptr
	generation uint32
	users      slotSet

	// The stores that have left the history still pass on their views.
	settledBytes byteSet
	settled      view
	evicted      view    // the same, for other memory that has used this cell
	floor        instant // no store can go before this

	depth   int32
	records [cellDepth]int32 // oldest first
}

// A Memory is the recent history of one machine's memory.
type Memory struct {
	// Daring is how often, in sixteenths, a liberty that is open is taken.
	Daring int
	// Overrule, if not nil, has the last word wherever a liberty is open. drawn is 0 for
	// none, or how many stores a load misses, or how late a store is in 2³² parts of its room.
	Overrule func(liberty Liberty, drawn uint64) uint64
	// Surprises counts the liberties that changed a value. Under [Memory.Limit], it
	// leaves out those that a sequentially consistent memory could have imitated.
	Surprises uint64
	// Meetings counts the accesses to memory that another thread has lately used, one of them writing.
	Meetings uint64

	random *rand.Rand
	views
	cells   *[cellCount]cell
	records []record
	free    []int32
	threads [Slots]Thread
	active  slotSet // the threads that a reset must clear

	synced    view // of all syncs so far
	now       instant
	serial    uint64
	committed view // covers the transaction that has published its stores, if one has

	// Under a limit:
	sequence  *sequence
	allowed   uint64
	surprised func(*Surprise)
	exhausted bool
}

// New returns a memory with no history, whose choices come from random.
func New(random *rand.Rand) *Memory {
	m := &Memory{Daring: 8, random: random, cells: new([cellCount]cell)}
	for i := range m.threads {
		m.threads[i] = Thread{memory: m, slot: uint8(i), id: -1}
	}
	m.Reset()
	return m
}

// Reset lets every store so far reach every thread. It takes no longer for a long history.
func (m *Memory) Reset() {
	m.reset()
	m.sequence.reset()
	m.records, m.free = m.records[:0], m.free[:0]
	m.synced, m.now, m.committed = 0, 0, 0
	for ; m.active != 0; m.active &= m.active - 1 {
		t := &m.threads[bits.TrailingZeros16(uint16(m.active))]
		t.order, t.fences = order{}, t.fences+1
	}
}

// Resets changes whenever the history is forgotten.
func (m *Memory) Resets() uint32 { return m.generation }

// Trim keeps the history within its bounds. Call it every so often between instructions.
func (m *Memory) Trim() {
	if len(m.records) > maxRecords || len(m.clocks) > maxViews {
		m.Reset()
	}
}

// place returns the cell that would hold the history of the memory at host.
func (m *Memory) place(host uintptr) *cell {
	c := &m.cells[(host/CellSize+host>>19*0x9e5)%cellCount]
	if c.generation != m.generation {
		*c = cell{host: host &^ (CellSize - 1), generation: m.generation}
	}
	return c
}

func (c *cell) holds(host uintptr) bool { return c.host == host&^(CellSize-1) }

// claim is like place, but turns out any other memory's history.
func (m *Memory) claim(host uintptr) *cell {
	c := m.place(host)
	if !c.holds(host) {
		m.settle(c, c.depth)
		*c = cell{host: host &^ (CellSize - 1), generation: m.generation, evicted: m.join(c.evicted, c.settled), floor: c.floor}
	}
	return c
}

// settle lets a cell's n oldest stores reach every thread.
func (m *Memory) settle(c *cell, n int32) {
	for _, i := range c.records[:n] {
		r := &m.records[i]
		c.settled, c.settledBytes, c.floor = m.join(c.settled, r.view), c.settledBytes|r.bytes, max(c.floor, r.at)
		m.free = append(m.free, i)
	}
	copy(c.records[:], c.records[n:c.depth])
	c.depth -= n
}

// inherited returns the views of the stores to some bytes that have left the history.
func (m *Memory) inherited(c *cell, bytes byteSet) view {
	if c.settledBytes&bytes == 0 {
		return c.evicted
	}
	return m.join(c.settled, c.evicted)
}

// insert makes room for a record at a position in a cell that is not full.
func (m *Memory) insert(c *cell, position int32) *record {
	var i int32
	if n := len(m.free); n > 0 {
		i, m.free = m.free[n-1], m.free[:n-1]
	} else {
		i, m.records = int32(len(m.records)), append(m.records, record{})
	}
	copy(c.records[position+1:], c.records[position:c.depth])
	c.records[position] = i
	c.depth++
	return &m.records[i]
}

func (m *Memory) record(c *cell, position int32) *record { return &m.records[c.records[position]] }

// covers reports whether a thread with the view must have seen the store.
func (m *Memory) covers(v view, r *record) bool {
	epochs := &m.clocks[v].epochs
	for known := r.knownTo; known != 0; known &= known - 1 {
		if slot := bits.TrailingZeros16(uint16(known)) % Slots; epochs[slot] > r.marks[slot] {
			return true
		}
	}
	return false
}

// Copy is told that the kernel is about to read or write n bytes at host. The
// kernel sees the newest values, and the next sync on any thread comes after it.
func (m *Memory) Copy(host uintptr, n uint64) {
	const large = 4096
	if n > large {
		m.Reset()
		return
	}
	for at := host &^ (CellSize - 1); at < host+uintptr(n); at += CellSize {
		c := m.place(at)
		if c.holds(at) {
			m.settle(c, c.depth)
			// So that whoever reads what the kernel writes learns what it knew.
			c.settled, c.settledBytes = m.join(c.settled, m.synced), 1<<CellSize-1
		} else {
			c.evicted = m.join(c.evicted, m.synced)
		}
		m.synced = m.join(m.synced, m.inherited(c, 1<<CellSize-1))
	}
	after := m.clocks[m.synced]
	after.latest = m.now
	m.synced = m.add(&after)
	m.Trim()
}

// bytesAt returns the bytes of an access that lies within one cell.
func bytesAt(host uintptr, size int) byteSet { return byteSet((1<<size - 1) << (host % CellSize)) }
