package weak

import "math/bits"

// A Thread is what one processor has seen, and what its registers depend on.
type Thread struct {
	memory *Memory
	slot   uint8
	id     int    // of the program's thread that last used the slot
	fences uint64 // counts barriers and resets
	order
}

// order is the part of a thread that a reset clears.
type order struct {
	epoch epoch
	// The views that bind the thread's next load and its next store. A branch or
	// an address binds later stores, and loads only after an isync.
	loads, stores view
	// What the next barrier will pass on.
	seen, written  view
	reached, wrote instant

	// Of the instruction in progress: what its address and its results depend on.
	address, value view
	tainted        Registers
	taints         [registerCount]view

	// Two loads of one place stay in order if they read different stores. So
	// what the first one's address depended on carries over to the second.
	addressed      view
	addressedCells [16]uint64 // a Bloom filter

	heard [Slots]message // only to explain surprises
}

// Thread returns the state of a processor, on which the thread with an ID is about to run.
func (m *Memory) Thread(processor, id int) *Thread {
	t := &m.threads[processor%Slots]
	if t.wake(); t.id != id {
		t.id, m.slots = id, max(m.slots, int(t.slot)+1)
		t.Sync()
	}
	return t
}

// Holder is like Thread, but returns nil if another thread has had the slot since.
func (m *Memory) Holder(processor, id int) *Thread {
	if t := &m.threads[processor%Slots]; t.id == id {
		return t
	}
	return nil
}

// wake notes that the thread has something to clear.
func (t *Thread) wake() { t.memory.active |= t.bit() }

func (t *Thread) bit() slotSet { return 1 << t.slot }

// Fences changes whenever the thread passes a barrier.
func (t *Thread) Fences() uint64 { return t.fences }

// Isync makes later loads wait for earlier branches and addresses.
func (t *Thread) Isync() { t.loads = t.stores }

// Eieio orders earlier stores before later stores.
func (t *Thread) Eieio() { t.advance(t.epoch+1, t.wrote) }

// Lwsync orders everything but an earlier store before a later load.
func (t *Thread) Lwsync() {
	t.Acquire()
	t.advance(t.epoch|lastOfEpoch+1, max(t.reached, t.wrote))
	t.loads = t.stores
}

// Sync orders everything, and comes after every earlier Sync of any thread.
func (t *Thread) Sync() {
	m := t.memory
	t.Lwsync()
	m.sequence.sync(t.slot)
	m.synced = m.join(t.stores, m.synced)
	t.loads, t.stores = m.synced, m.synced
}

// Acquire makes all later accesses depend on all earlier loads.
func (t *Thread) Acquire() {
	t.stores = t.memory.join(t.stores, t.seen)
	t.loads, t.seen, t.tainted = t.stores, 0, 0
	if t.address, t.value = 0, 0; t.addressed != 0 {
		t.addressed, t.addressedCells = 0, [len(t.addressedCells)]uint64{}
	}
}

// advance starts an epoch, whose stores all come after an instant.
func (t *Thread) advance(next epoch, after instant) {
	m := t.memory
	c := m.clocks[m.join(t.stores, t.written)]
	c.epochs[t.slot], c.latest = next, max(c.latest, after)
	t.epoch, t.stores, t.written = next, m.add(&c), 0
	t.fences++
	t.wake()
}

// Registers is a set of what can carry a dependency. The low 32 bits are the GPRs.
type Registers uint64

// The registers that are not GPRs. Some stand for several.
const (
	CR Registers = 1 << (32 + iota)
	XER
	LR
	CTR
	OtherSPRs
	Vectors // with the floating-point registers, and their status
	// Control stands for the choice of the next instruction.
	Control

	registerCount = 32 + iota
)

// GPR returns the set of one general register.
func GPR(n uint8) Registers { return 1 << (n & 31) }

// A Flow says what an instruction computes from what.
type Flow struct {
	Address Registers // give the address of its access
	Sources Registers
	// Results are computed from the sources, and from what it loads. Merged are
	// too, but keep part of what they held.
	Results, Merged Registers
	Updated         Registers // get the address
}

// Begin is called before each instruction.
func (t *Thread) Begin(f *Flow) {
	t.address, t.value = 0, 0
	if t.tainted&(f.Address|f.Sources) != 0 {
		t.gather(f)
	}
}

func (t *Thread) gather(f *Flow) {
	t.address, t.value = t.taintOf(f.Address), t.taintOf(f.Sources)
	t.stores = t.memory.join(t.stores, t.address)
}

func (t *Thread) taintOf(set Registers) (v view) {
	for set &= t.tainted; set != 0; set &= set - 1 {
		v = t.memory.join(v, t.taints[bits.TrailingZeros64(uint64(set))])
	}
	return v
}

// End is called after each instruction that completes.
func (t *Thread) End(f *Flow) {
	t.tainted &^= f.Results
	if t.value|t.address != 0 {
		t.scatter(f)
	}
}

func (t *Thread) scatter(f *Flow) {
	t.taint(f.Updated, t.address)
	t.taint((f.Results|f.Merged)&^Control, t.value)
	if f.Merged&Control != 0 {
		t.stores = t.memory.join(t.stores, t.value)
	}
}

func (t *Thread) taint(set Registers, v view) {
	for ; set != 0 && v != 0; set &= set - 1 {
		one := set & -set
		t.taints[bits.TrailingZeros64(uint64(one))] = t.memory.join(t.taintOf(one), v)
		t.tainted |= one
	}
}

// learn makes the results of the instruction in progress depend on a view.
func (t *Thread) learn(v view) {
	if m := t.memory; v != 0 && !m.within(v, t.loads) {
		t.value, t.seen = m.join(t.value, v), m.join(t.seen, v)
	}
}

// addressedBit returns a cell's place in addressedCells.
func (t *Thread) addressedBit(host uintptr) (word *uint64, bit uint64) {
	n := host/CellSize + host>>14
	return &t.addressedCells[n/64%uintptr(len(t.addressedCells))], 1 << (n % 64)
}
