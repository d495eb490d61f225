package weak

import (
	"cmp"
	"math/bits"
)

// An Access is a load or store of bytes that are next to each other in the host.
type Access struct {
	Host   uintptr // identifies the memory, whatever maps it
	Memory []byte  // which is there
	Addr   uint64
	Site
	// Strict takes no liberty: a load reads the newest store, and a store stays
	// after all before it.
	Strict bool
}

// split returns the part of an access that is in its first cell, and leaves the rest.
func (a *Access) split() (first Access) {
	n := min(len(a.Memory), int(CellSize-a.Host%CellSize))
	first = *a
	first.Memory = a.Memory[:n]
	a.Host, a.Memory, a.Addr = a.Host+uintptr(n), a.Memory[n:], a.Addr+uint64(n)
	return first
}

func (a *Access) bytes() byteSet { return bytesAt(a.Host, len(a.Memory)) }

func (t *Thread) event(a *Access) Event {
	return Event{Thread: t.id, Site: a.Site, Addr: a.Addr, Size: len(a.Memory)}
}

// dares decides whether to take a liberty, with odds in sixteenths.
func (m *Memory) dares(odds int) bool { return !m.exhausted && int(m.random.Uint64()%16) < odds }

// drawMiss returns how many of a cell's stores a load is to miss, of those from oldest on.
func (t *Thread) drawMiss(c *cell, oldest int32) int32 {
	m, most := t.memory, uint64(c.depth-oldest)
	var n uint64
	if m.dares(t.oddsOfMissing(m.record(c, oldest))) {
		if n = most; m.random.IntN(2) == 0 {
			n -= m.random.Uint64N(most)
		}
	}
	return int32(min(m.overruled(StaleLoad, n), most))
}

// drawLateness returns 0 to leave a store where it is, or its place in the room before that.
func (m *Memory) drawLateness() uint64 {
	var lateness uint64
	if m.dares(m.Daring) {
		// Mostly early, which leaves the most room for the stores that must follow it.
		lateness = 1 + uint64(m.random.Uint32())>>(4*m.random.IntN(3))
	}
	return min(m.overruled(EarlyStore, lateness), 1<<32)
}

func (m *Memory) overruled(liberty Liberty, drawn uint64) uint64 {
	if m.Overrule == nil || m.exhausted {
		return drawn
	}
	return m.Overrule(liberty, drawn)
}

// oddsOfMissing aims stale loads at data whose writer has since been heard from.
func (t *Thread) oddsOfMissing(r *record) int {
	const aimed = 13
	if t.heard[r.writer].serial > r.serial {
		return max(t.memory.Daring, aimed)
	}
	return t.memory.Daring
}

func (a *Access) spansCells() bool { return int(a.Host%CellSize)+len(a.Memory) > CellSize }

// Load reads memory as the thread may see it. It uses a up.
func (t *Thread) Load(a *Access, into []byte) {
	t.wake()
	copy(into, a.Memory)
	for a.spansCells() {
		part := a.split()
		t.load(&part, into[:len(part.Memory)])
		into = into[len(part.Memory):]
	}
	t.load(a, into[:len(a.Memory)])
}

func (t *Thread) load(a *Access, value []byte) {
	m := t.memory
	c := m.place(a.Host)
	if !c.holds(a.Host) && c.depth == 0 {
		c = m.claim(a.Host)
	}
	if t.address != 0 {
		word, bit := t.addressedBit(a.Host)
		*word, t.addressed = *word|bit, m.join(t.addressed, t.address)
		t.value = m.join(t.value, t.address)
	}
	if !c.holds(a.Host) {
		t.learn(c.evicted)
		t.reached = max(t.reached, c.floor)
		return
	}
	c.users |= t.bit()
	visible := c.depth
	if c.users != t.bit() && c.depth > 0 {
		m.Meetings++
		if n := t.missable(c, a.bytes()); n < c.depth && !a.Strict {
			visible = t.undo(c, a, c.depth-t.drawMiss(c, n), value)
		}
	}
	if t.observe(c, a, visible); m.sequence != nil && string(value) == string(a.Memory) {
		m.sequence.load(t.slot, a.Host)
	}
}

// missable returns the position from which on a load of some bytes need not see the cell's stores.
func (t *Thread) missable(c *cell, bytes byteSet) int32 {
	m := t.memory
	bound, oldest := m.join(t.loads, t.address), c.depth
	var known byteSet // a store that has been seen brings with it those that it overlaps
	for i := c.depth - 1; i >= 0 && known&bytes == 0; i-- {
		if r := m.record(c, i); r.bytes&known != 0 || r.knownTo&t.bit() != 0 || m.covers(bound, r) {
			known |= r.bytes
		} else if r.bytes&bytes != 0 {
			oldest = i
		}
	}
	return oldest
}

// undo takes all but the first so many of a cell's stores out of a loaded value,
// if it may, and returns how many remain.
func (t *Thread) undo(c *cell, a *Access, visible int32, value []byte) int32 {
	m := t.memory
	var missed, newest *record
	for i := c.depth - 1; i >= visible; i-- {
		if r := m.record(c, i); r.restore(a, value) {
			missed, newest = r, cmp.Or(newest, r)
		}
	}
	switch {
	case missed == nil:
	case string(value) == string(a.Memory):
		m.sequence.missLuckily(t.slot, t.event(a), newest)
	case !t.surprise(StaleLoad, a, value, missed):
		copy(value, a.Memory)
		return c.depth
	}
	return visible
}

// restore puts what the store overwrote into a value, and reports whether that changed it.
func (r *record) restore(a *Access, value []byte) (changed bool) {
	for i := range value {
		if offset := (a.Host + uintptr(i)) % CellSize; r.bytes>>offset&1 != 0 && value[i] != r.old[offset] {
			value[i], changed = r.old[offset], true
		}
	}
	return changed
}

// observe notes that a load has read from the first so many stores of a cell.
func (t *Thread) observe(c *cell, a *Access, visible int32) {
	m, bytes := t.memory, a.bytes()
	wanted, foreign := bytes, false
	for i := visible - 1; i >= 0 && (wanted != 0 || foreign); i-- {
		r := m.record(c, i)
		switch {
		case r.bytes&bytes == 0:
			continue
		case r.bytes&wanted == 0:
			if r.knownTo&t.bit() != 0 {
				t.learn(r.view) // the load is ordered after the thread's own access to that store
			}
			continue
		case r.writer == t.slot:
			t.learn(r.local)
			t.stores = m.join(t.stores, r.view)
		default:
			foreign = true
			t.read(r, a)
		}
		if wanted &^= r.bytes; r.bytes != bytes {
			c.floor = max(c.floor, r.at) // what sizes have mixed stays in its order
		}
	}
	if wanted != 0 || foreign {
		t.learn(m.inherited(c, bytes))
		t.reached = max(t.reached, c.floor)
	}
	if word, bit := t.addressedBit(a.Host); *word&bit != 0 && (foreign || wanted&c.settledBytes != 0) {
		t.learn(t.addressed)
	}
}

// read notes a load from another thread's store.
func (t *Thread) read(r *record, a *Access) {
	m := t.memory
	if r.knownTo&t.bit() == 0 {
		r.knownTo |= t.bit()
		r.marks[t.slot] = t.epoch | lastOfEpoch
	}
	t.learn(r.view)
	t.reached = max(t.reached, r.at)
	if heard := &t.heard[r.writer]; r.serial > heard.serial {
		*heard = message{r.serial, m.serial, r.event, t.event(a)}
	}
}

// Store writes memory, and reports whether another thread has lately used it. It uses a up.
func (t *Thread) Store(a *Access, value []byte) (shared bool) {
	t.wake()
	for a.spansCells() {
		part := a.split()
		shared = t.Store(&part, value) || shared
		value = value[len(part.Memory):]
	}
	var old [CellSize]byte
	copy(old[a.Host%CellSize:], a.Memory)
	c := t.memory.claim(a.Host)
	if t.store(c, a, a.bytes(), &old, value[:len(a.Memory)]) {
		copy(a.Memory, value)
	}
	if c.users == t.bit() {
		return shared
	}
	t.memory.Meetings++
	return true
}

// store records a store of some bytes that held old, and reports whether it is the newest.
func (t *Thread) store(c *cell, a *Access, bytes byteSet, old *[CellSize]byte, value []byte) (newest bool) {
	m := t.memory
	if c.users |= t.bit(); c.depth == cellDepth {
		m.settle(c, 1)
	}
	local := m.join(t.address, t.value)
	v := m.join(m.join(t.stores, local), m.inherited(c, bytes))
	for _, i := range c.records[:c.depth] {
		if r := &m.records[i]; r.bytes&bytes != 0 && r.knownTo&t.bit() != 0 {
			v = m.join(v, r.view)
		}
	}

	m.now += tick
	at, position := m.now, c.depth
	if a.Strict {
		// Whether a store-conditional succeeds depends on all that. Lock elision also
		// needs one that takes a lock to come after the transactions that found it free.
		v = m.join(v, m.committed)
		c.floor, t.value = at, v
	} else if lateness := m.drawLateness(); lateness != 0 {
		at, position = t.backdate(c, bytes, v, lateness)
	}
	if position < c.depth && !t.surprise(EarlyStore, a, value, m.record(c, position)) {
		at, position = m.now, c.depth
	}
	if newest = position == c.depth; !newest {
		next := &m.record(c, position).old
		*old = *next
		copy(next[a.Host%CellSize:], value)
	}

	m.serial++
	m.sequence.store(t.slot, a.Host, m.serial)
	r := m.insert(c, position)
	r.bytes, r.knownTo, r.writer, r.marks[t.slot] = bytes, t.bit(), t.slot, t.epoch
	r.view, r.local, r.at, r.serial, r.old, r.event = v, local, at, m.serial, *old, t.event(a)
	t.written, t.wrote = m.join(t.written, v), max(t.wrote, at)
	return newest
}

// backdate gives an earlier instant for a store with a view, and returns its position in the cell.
func (t *Thread) backdate(c *cell, bytes byteSet, v view, lateness uint64) (at instant, position int32) {
	m := t.memory
	first := c.depth // of the stores that it may go before
	for ; first > 0; first-- {
		r := m.record(c, first-1)
		if overlaps := r.bytes&bytes != 0; overlaps && (r.bytes != bytes || r.knownTo&t.bit() != 0) || m.covers(v, r) {
			break
		}
	}
	after := max(c.floor, m.clocks[v].latest)
	for _, i := range c.records[:first] {
		if r := &m.records[i]; r.bytes&bytes != 0 {
			after = max(after, r.at)
		}
	}
	offset, _ := bits.Mul64(uint64(m.now-after), (lateness-1)<<32)
	at = after + 1 + instant(offset)
	for position = first; position < c.depth; position++ {
		if r := m.record(c, position); r.bytes == bytes && r.at > at {
			break
		}
	}
	return at, position
}
