package chance

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/powertm/powertm/internal/machine/power"
)

const (
	// tasteLength is how many choices are made by one taste.
	tasteLength = 96
	// longestSnub is how many choices in a row may go against a thread.
	longestSnub = 512
	// founderLead is how many harmless steps a thread may hurry through once it has
	// started or woken another. It is probably about to do that again.
	founderLead = 32
	// maxWords bounds the words that are remembered; then they start afresh.
	maxWords = 1 << 14
)

// The weights that no taste changes.
const (
	hurriedWeight, harmlessWeight = 1000, 4
	// A transaction is over in one step, so it is best left until another thread is in the middle of something.
	transactionWeight = 0.25
)

// An order decides which of a meeting's threads goes on.
//
// Each step draws a lot, and the highest goes first. A step draws again when one
// that conflicts with it has been made. That is partial order sampling (POS): unlike
// a fresh draw at each step, it often keeps one thread back while another does much.
// The lots are weighted: steps that seem harmless go first, so that the threads
// arrive together at those that are not, and among those a [taste] decides.
//
// On the planted bugs of tests/explore, fixed priorities for threads (PCT) hit them
// half as often as POS, and remembering the pairs from run to run added little.
type order struct {
	random  *rand.Rand
	threads []*thread // those that are busy
	words   map[uint64]word
	// seen has the pairs of conflicting accesses that have come in that order.
	seen map[[2]*site]bool

	taste   taste
	choices int
	last    *thread
	ambush  ambush

	dawdler     *thread
	dawdleUntil int // a count of choices
}

// A taste is one way to favour steps. None suits every bug, so each is drawn afresh.
type taste struct {
	// What the weight of a step is multiplied by, if it
	unseen float64 // would put two conflicting accesses in a new order,
	update float64 // stores to what the thread has just loaded,
	news   float64 // is to a word that another thread has stored to,
	same   float64 // or is of the thread that made the last step.

	familiar float64 // the weight grows with this power of the site's visits, which leaves rare code till last
	hurries  bool    // a founder does so in the program's own code too
	restless bool    // every step draws again at each choice
	ambushes bool    // if not, now and then a thread dawdles for many steps of the others
}

// An ambush keeps a thread from an atomic operation on a word that it has just
// loaded, until others have changed the word and changed it back. That is the ABA problem.
type ambush struct {
	thread *thread
	value  uint64
	stores int
}

func (a *ambush) isOver() bool {
	const patience = 12
	return a.stores >= patience || a.stores >= 2 && valueAt(a.thread.cpu, a.thread.next.word) == a.value
}

func valueAt(cpu *power.CPU, word uint64) uint64 {
	var value [8]byte
	_, _ = cpu.Space.Glance(word, value[:]) // 0 will do for a page that has gone
	return binary.LittleEndian.Uint64(value[:])
}

// A rank is a thread's standing in the order.
type rank struct {
	lot     float64
	updates bool
	snubs   int
	lead    int
}

// A word is eight bytes at which threads have stopped.
type word struct {
	user            *power.CPU // the latest to stop there
	shared, written bool
	// The latest access that was made, and who made the latest store.
	site       *site
	by, writer *power.CPU
}

func (w word) contested() bool { return w.shared && w.written }

func newOrder(random *rand.Rand) order {
	return order{random: random, words: map[uint64]word{}, seen: map[[2]*site]bool{}}
}

func drawTaste(random *rand.Rand) taste {
	either := func(a, b float64) float64 { return [...]float64{a, b}[random.IntN(2)] }
	return taste{
		unseen: either(1, 8), update: either(1, 0.125), news: either(1, 4), same: either(1, 0.3), familiar: either(0, 1.5),
		hurries: random.IntN(2) == 0, restless: random.IntN(3) == 0, ambushes: random.IntN(3) != 0,
	}
}

// intend notes that a thread has come to a step, whether or not it stops there.
func (o *order) intend(t *thread, s step) {
	if len(o.words) >= maxWords {
		clear(o.words)
	}
	w := o.words[s.word]
	w.user, w.shared, w.written = t.cpu, w.shared || w.user != nil && w.user != t.cpu, w.written || s.write
	o.words[s.word], s.site.contested = w, s.site.contested || w.contested()
}

// stop makes a thread wait before a step.
func (o *order) stop(t *thread, s step) {
	t.lot, t.updates = o.random.Float64(), s.write && !t.next.write && t.next.word == s.word
	returns := !t.next.write && t.next.word == s.word || !t.before.write && t.before.word == s.word
	if o.taste.ambushes && returns && s.site.ordered && o.ambush.thread == nil && o.random.IntN(2) == 0 {
		o.ambush = ambush{thread: t, value: valueAt(t.cpu, s.word)}
	}
	if !o.taste.ambushes && o.dawdler == nil && t.next.site != nil && t.lead == 0 && len(o.threads) > 1 && o.random.IntN(6) == 0 {
		o.dawdler, o.dawdleUntil = t, o.choices+16<<o.random.IntN(3)
	}
	t.stopped, t.before, t.next, t.quiet = true, t.next, s, 0
}

// made notes a step that goes ahead.
func (o *order) made(t *thread, s step) {
	w := o.words[s.word]
	if w.follows(t, s) {
		o.seen[[2]*site{w.site, s.site}] = true
	}
	if w.site, w.by = s.site, t.cpu; s.write {
		w.writer = t.cpu
	}
	o.words[s.word] = w
	for _, other := range o.threads {
		if other != t && s.write && (w.contested() || other.spin.addr&^7 == s.word) {
			other.spin.repeats = 0 // it has something new to look at
		}
		if other != t && other.stopped && other.next.conflicts(s) {
			other.lot = o.random.Float64()
			if other == o.ambush.thread {
				o.ambush.stores++
			}
		}
	}
}

// follows reports whether a step would conflict with the word's latest access.
func (w word) follows(t *thread, s step) bool {
	return w.by != nil && w.by != t.cpu && (s.write || w.writer == w.by)
}

// choose returns the index of the thread that is to go on.
func (o *order) choose() (index int) {
	if o.choices%tasteLength == 0 {
		o.taste = drawTaste(o.random)
	}
	o.choices++
	best := math.Inf(-1)
	for i, t := range o.threads {
		if t.snubs++; t.snubs > longestSnub {
			index = i
			break
		}
		if priority := o.priority(t); priority > best {
			best, index = priority, i
		}
	}
	o.last = o.threads[index]
	if o.last == o.ambush.thread || !slices.Contains(o.threads, o.ambush.thread) {
		o.ambush = ambush{}
	}
	if o.last == o.dawdler || o.choices >= o.dawdleUntil {
		o.dawdler = nil
	}
	o.last.snubs, o.last.lead = 0, max(o.last.lead-1, 0)
	return index
}

func (o *order) priority(t *thread) float64 {
	switch {
	case t == o.ambush.thread && o.ambush.isOver():
		return 1
	case t == o.ambush.thread || t == o.dawdler:
		return 0
	case t.spin.spinning() && o.random.IntN(32) != 0: // it may only look as if it were
		return o.random.Float64() - 1
	case t.spin.spinning() || !t.stopped:
		return o.random.Float64()
	}
	if o.taste.restless {
		t.lot = o.random.Float64()
	}
	// The chance to have the highest of such numbers is in proportion to the weight.
	return math.Pow(t.lot, 1/o.weight(t))
}

func (o *order) weight(t *thread) float64 {
	s, w := t.next, o.words[t.next.word]
	weight := math.Pow(float64(s.site.visits), o.taste.familiar)
	times := func(factor float64, applies bool) {
		if applies {
			weight *= factor
		}
	}
	suspect := w.contested() || s.site.owner == Program && (s.site.contested || s.site.ordered || s.atomic || s.global)
	times(hurriedWeight, !suspect && t.lead > 0 && (s.site.owner != Program || o.taste.hurries))
	times(harmlessWeight, !suspect && !s.atomic)
	times(o.taste.update, t.updates)
	times(o.taste.news, w.writer != nil && w.writer != t.cpu)
	times(transactionWeight, s.whole)
	times(o.taste.same, t == o.last)
	times(o.taste.unseen, w.follows(t, s) && !o.seen[[2]*site{w.site, s.site}])
	for _, other := range o.threads {
		times(o.taste.unseen, other != t && other.stopped && other.next.conflicts(s) && !o.seen[[2]*site{s.site, other.next.site}])
	}
	return weight
}
