package weak

// A Line is a piece of a transaction's footprint, of a whole number of cells.
type Line struct {
	Access
	Old []byte // what it held before the transaction stored to it, or nil if it did not
}

// Glimpse notes that a transaction, whose loads the model does not see, has read
// the newest values of its footprint, and may have branched on them.
func (t *Thread) Glimpse(footprint []Line) {
	m := t.memory
	t.wake()
	inProgress := t.value // a suspended store may be what fails it
	for _, line := range footprint {
		for a := line.Access; len(a.Memory) > 0; {
			part := a.split()
			c := m.place(part.Host)
			if t.reached = max(t.reached, c.floor); !c.holds(part.Host) {
				t.learn(c.evicted)
				continue
			}
			t.learn(m.inherited(c, part.bytes()))
			c.users |= t.bit()
			m.sequence.load(t.slot, part.Host)
			for i := range c.depth {
				if r := m.record(c, i); r.writer != t.slot {
					t.read(r, &part)
					m.Meetings++
				}
			}
		}
	}
	t.stores, t.value = m.join(t.stores, t.value), inProgress
}

// Depend stands for a store of a rollback-only transaction, which nobody can see
// until it commits. Everything that may carry its value depends on its operands.
func (t *Thread) Depend() { t.stores = t.memory.join(t.stores, t.value) }

// Forward stands for a load of such a store.
func (t *Thread) Forward() { t.learn(t.stores) }

// Commit publishes a transaction's stores all at once, between two full barriers.
func (t *Thread) Commit(footprint []Line) {
	t.memory.serialize()
	t.Glimpse(footprint)
	t.Sync()
	t.publish(footprint, true)
	t.Sync()
}

// CommitRollbackOnly publishes the stores of a transaction that has no barriers.
// fences is what Fences said when it began.
func (t *Thread) CommitRollbackOnly(footprint []Line, fences uint64) {
	if fences != t.fences {
		t.memory.Reset() // its own barriers should have come after some of the stores
		return
	}
	several := 0
	eachChange(footprint, func(*Access, byteSet, []byte) { several++ })
	if several > 1 {
		t.memory.serialize()
	}
	t.Glimpse(footprint)
	t.publish(footprint, several > 1)
}

// serialize lets the history hold only one transaction. All threads agree on the
// order of transactions, which views alone would not ensure.
func (m *Memory) serialize() {
	if m.committed != 0 {
		m.Reset()
	}
}

// publish records the stores that have been made in place. If they go together,
// a thread that has seen one of them has seen them all.
func (t *Thread) publish(footprint []Line, together bool) {
	m, made := t.memory, t.epoch
	if together {
		t.advance(made+1, m.now)
	}
	eachChange(footprint, func(a *Access, bytes byteSet, was []byte) {
		c, old := m.claim(a.Host), [CellSize]byte(was)
		a.Strict = true
		t.store(c, a, bytes, &old, nil)
		m.record(c, c.depth-1).marks[t.slot], t.value = made, 0
	})
	if together {
		// What follows any of them follows the last.
		t.advance(t.epoch, m.now)
		eachChange(footprint, func(a *Access, _ byteSet, _ []byte) {
			if c := m.place(a.Host); c.holds(a.Host) && c.depth > 0 {
				m.record(c, c.depth-1).view = t.stores
			}
		})
		m.committed = t.stores
	}
	for _, line := range footprint {
		for a := line.Access; m.sequence != nil && len(a.Memory) > 0; {
			m.sequence.load(t.slot, a.split().Host) // its loads come no earlier than its stores
		}
	}
}

// eachChange calls f for each cell whose contents a transaction has changed.
func eachChange(footprint []Line, f func(a *Access, changed byteSet, was []byte)) {
	for _, line := range footprint {
		for a, old := line.Access, line.Old; len(old) > 0; old = old[CellSize:] {
			part := a.split()
			var changed byteSet
			for i, b := range part.Memory {
				if b != old[i] {
					changed |= 1 << i
				}
			}
			if changed != 0 {
				f(&part, changed, old)
			}
		}
	}
}
