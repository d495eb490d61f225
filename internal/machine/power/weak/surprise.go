package weak

// A Site is an instruction, and the link register there, which in a leaf function gives the caller.
type Site struct{ PC, LR uint64 }

// An Event is an access that a thread made.
type Event struct {
	Thread int
	Site
	Addr uint64
	Size int
}

// A Miss is a load, and a store that it did not see.
type Miss struct{ Load, Store Event }

// A message is the latest store of one thread that another has read.
type message struct {
	serial, readAfter uint64 // of the store, and of the latest when it was read
	store, load       Event
}

// A Liberty is a way to depart from sequential consistency.
type Liberty uint8

// The liberties.
const (
	StaleLoad  Liberty = iota // a load misses a store that has already run
	EarlyStore                // a store is overwritten by one that has already run
)

// A Barrier is the kind of ordering that would have prevented a surprise.
type Barrier uint8

// The kinds of barrier.
const (
	Acquire Barrier = iota // in the surprised thread, after Received
	Release                // in the other thread, between Missed and Sent
	Full                   // in both, since no message passed between them
)

// A Surprise is an access whose outcome no sequentially consistent memory would give.
type Surprise struct {
	Liberty Liberty
	Access  Event
	Missed  Event // the other thread's store
	// Value is what was loaded or stored, and Newest what memory held. Both have Access.Size bytes.
	Value, Newest [CellSize]byte

	// Earlier, if not nil, is another stale load, without which this one would be no surprise.
	Earlier *Miss

	Lacks Barrier
	// Unless a full barrier is lacking: the later store by which the surprised
	// thread heard from the other, and its load of it.
	Sent, Received Event
}

// Limit allows only so many surprises, and no liberties once one more is tried.
// surprised hears of the last that is allowed, in the middle of its instruction.
func (m *Memory) Limit(allowed uint64, surprised func(*Surprise)) {
	m.sequence, m.allowed, m.surprised = &sequence{}, allowed, surprised
	m.Surprises, m.exhausted = 0, false
	m.Reset()
}

// surprise reports whether an access may go before a store that has already run.
func (t *Thread) surprise(liberty Liberty, a *Access, value []byte, missed *record) bool {
	m := t.memory
	var earlier *Miss
	if liberty == StaleLoad {
		var possible bool
		if possible, earlier = m.sequence.miss(t.slot, t.event(a), missed); possible {
			return true
		}
	}
	if m.exhausted = m.sequence != nil && m.Surprises == m.allowed; m.exhausted {
		return false
	}
	if m.Surprises++; m.Surprises == m.allowed {
		s := t.explain(liberty, a, value, missed)
		s.Earlier = earlier
		m.surprised(s)
	}
	return true
}

func (t *Thread) explain(liberty Liberty, a *Access, value []byte, missed *record) *Surprise {
	m := t.memory
	s := &Surprise{Liberty: liberty, Access: t.event(a), Missed: missed.event, Lacks: Full}
	copy(s.Value[:], value)
	copy(s.Newest[:], a.Memory)

	news, relayed := t.newsOf(missed)
	switch {
	case m.covers(m.join(t.seen, t.stores), missed) && news.serial != 0:
		s.Lacks = Acquire
	case relayed:
		s.Lacks = Release
	default:
		return s
	}
	s.Sent, s.Received = news.store, news.load
	return s
}

// newsOf returns the later store that the thread should have heard of a store from:
// its writer's, or that of a thread which had read it. Failing that, it returns the latest.
func (t *Thread) newsOf(r *record) (news message, relayed bool) {
	if direct := t.heard[r.writer]; direct.serial > r.serial {
		return direct, true
	}
	for slot, heard := range t.heard {
		if theirs := t.memory.threads[slot].heard[r.writer]; theirs.serial >= r.serial && theirs.readAfter < heard.serial {
			return heard, true
		}
		if heard.serial > max(news.serial, r.serial) {
			news = heard
		}
	}
	return news, false
}

// Visible returns the values, newest first, that a load by a processor could
// give if its address depended on nothing. It changes nothing.
func (m *Memory) Visible(processor, id int, a Access) (values [][]byte) {
	value := append([]byte(nil), a.Memory...)
	values = append(values, append([]byte(nil), value...))
	if m.Holder(processor, id) == nil {
		return values
	}
	t := m.threads[processor%Slots]
	t.address = 0
	for offset := 0; len(a.Memory) > 0; {
		part := a.split()
		if c := m.place(part.Host); c.holds(part.Host) {
			for i, oldest := c.depth-1, t.missable(c, part.bytes()); i >= oldest; i-- {
				if m.record(c, i).restore(&part, value[offset:offset+len(part.Memory)]) {
					values = append(values, append([]byte(nil), value...))
				}
			}
		}
		offset += len(part.Memory)
	}
	return values
}
