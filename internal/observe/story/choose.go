package story

import (
	"cmp"
	"container/heap"
	"slices"
)

// A step's interest runs from 0 to 1. It starts at what shrinking could not take
// away, and at the failure. It spreads from there, fading as it goes.
const (
	reordered     = 1.0
	theEnd        = 0.9
	interrupted   = 0.95
	sideEffect    = 0.9
	forcedAbort   = 0.8
	unplanned     = 0.6 // what is left of the interest in a switch that the schedule does not ask for
	toSource      = 0.7 // from a read to the write that it saw
	toEarlier     = 0.8 // from the end
	toNeighbour   = 0.62
	toAttempt     = 0.7 // to the other accesses of a transaction
	perStep       = 0.93
	perRival      = 0.85 // for each better example of the same thing
	uninteresting = 0.5

	// reach is how many of its steps before or after a switch an actor may have been disturbed in.
	reach = 12
	// maxInterruptions is how many are weighed.
	maxInterruptions = 2000
)

type chooser struct {
	steps []*step
	// By index: the actor's previous and next steps, other than switches, or nil.
	before, after []*step
	// byCell has the indexes of the steps that touch each cell.
	byCell map[*cell][]int

	leads     leads
	chosen    int
	setUp     int // the index of the last step before a second actor has one
	threshold float64
	seen      map[sameness]int
}

// Steps of one sameness are the same code doing the same thing again.
type sameness struct {
	actor    *actor
	at       *place
	kind     Kind
	variable *variable
}

// choose marks the key steps.
func choose(steps []*step) {
	if len(steps) <= MaxRows {
		for _, s := range steps {
			s.key = true
		}
		return
	}
	c := newChooser(steps)
	if c.threshold = uninteresting; len(steps) <= 2*MaxRows { // so little is left out that it may as well be less
		c.threshold /= 4
	}
	c.noteInterruptions()
	c.noteOddities()
	for len(c.leads) > 0 && c.chosen < MaxRows {
		if l := heap.Pop(&c.leads).(lead); !c.wornOut(l) && c.take(l.step) {
			c.spread(l.step, l.interest)
		}
	}
}

func newChooser(steps []*step) *chooser {
	c := &chooser{steps: steps, before: make([]*step, len(steps)), after: make([]*step, len(steps)), byCell: map[*cell][]int{}, seen: map[sameness]int{}}
	c.setUp = slices.IndexFunc(steps, func(s *step) bool { return s.actor != steps[0].actor }) - 1
	if c.setUp < 0 || steps[c.setUp].kind == Switch {
		c.setUp = -1
	}
	latest := map[*actor]*step{}
	for i, s := range steps {
		if c.before[i] = latest[s.actor]; s.kind != Switch {
			if latest[s.actor] = s; c.before[i] != nil {
				c.after[c.before[i].index] = s
			}
		}
		for _, t := range s.touches {
			if users := c.byCell[t.cell]; len(users) == 0 || users[len(users)-1] != i {
				c.byCell[t.cell] = append(users, i)
			}
		}
	}
	return c
}

func (c *chooser) note(s *step, interest float64) {
	if s != nil && !s.key && interest >= c.threshold {
		heap.Push(&c.leads, lead{s, interest})
	}
}

// wornOut reports whether a lead of little interest is only more of a variable that has had its rows.
func (c *chooser) wornOut(l lead) bool {
	const little, enough = 0.7, 3
	if begin := l.step.begin; begin != nil && begin.key {
		return false
	}
	return l.interest < little && len(c.steps) > 2*MaxRows && c.seen[sameness{variable: l.step.variable}] >= enough
}

// take makes a step a key one if there is room, with the bounds of its transaction.
func (c *chooser) take(s *step) bool {
	const byOne, byAll = 2, 3 // examples of the same thing
	same, anyones := sameness{s.actor, s.at, s.kind, s.variable}, sameness{nil, s.at, s.kind, s.variable}
	if s.key || s.kind != End && (c.seen[same] == byOne || c.seen[anyones] == byAll) {
		return false
	}
	group := []*step{s}
	if begin := cmp.Or(s.begin, s); begin.kind == Begin {
		group = append(group, begin, begin.end)
	}
	var fresh []*step
	for _, member := range group {
		if member != nil && !member.key && !slices.Contains(fresh, member) {
			fresh = append(fresh, member)
		}
	}
	if c.chosen+len(fresh) > MaxRows {
		return false
	}
	for _, member := range fresh {
		member.key = true
	}
	c.chosen += len(fresh)
	c.seen[same]++
	c.seen[anyones]++
	if s.variable != nil {
		c.seen[sameness{variable: s.variable}]++
	}
	return true
}

// spread passes interest on to what explains a step.
func (c *chooser) spread(s *step, interest float64) {
	if len(s.touches) == 0 {
		return
	}
	c.note(c.source(s), interest*toSource)
	for _, neighbour := range []*step{c.before[s.index], c.after[s.index]} {
		switch {
		case neighbour == nil:
		case s.attempt != nil && neighbour.attempt == s.attempt:
			c.note(neighbour, interest*toAttempt)
		case s.attempt == nil && neighbour.attempt == nil:
			c.note(neighbour, interest*toNeighbour)
		}
	}
}

// overlap reports whether two steps touch the same bytes, and whether one of them writes those.
func overlap(a, b *step) (touch, conflict bool) {
	for _, x := range a.touches {
		for _, y := range b.touches {
			if x.cell == y.cell && x.bytes&y.bytes != 0 {
				touch, conflict = true, conflict || x.write || y.write
			}
		}
	}
	return touch, conflict
}

// nearest returns the first step from one index on toward another, not including
// that, which conflicts with s and is wanted.
func (c *chooser) nearest(s *step, from, toward int, wanted func(*step) bool) (found *step) {
	const patience = 500
	direction := cmp.Compare(toward, from)
	for _, t := range s.touches {
		users := c.byCell[t.cell]
		i, exact := slices.BinarySearch(users, from)
		if direction < 0 && !exact {
			i--
		}
		for n := 0; n < patience && i >= 0 && i < len(users) && (toward-users[i])*direction > 0; n, i = n+1, i+direction {
			other := c.steps[users[i]]
			if _, conflict := overlap(s, other); conflict && other != s && wanted(other) {
				found, toward = other, other.index
			}
		}
	}
	return found
}

func lastingWrite(s *step) bool { return s.writes() && !s.undone() }

// source returns the latest write before a step that reads, unless that only set things up.
func (c *chooser) source(s *step) *step {
	if s.kind == Write || s.index <= c.setUp {
		return nil
	}
	return c.nearest(s, s.index, c.setUp, lastingWrite)
}

// walk calls f for so many of an actor's accesses, starting with s, and with a fading interest.
func walk(s *step, next []*step, n int, f func(s *step, fade float64)) {
	for fade := 1.0; s != nil && n > 0; s = next[s.index] {
		if len(s.touches) > 0 {
			f(s, fade)
			fade, n = fade*perStep, n-1
		}
	}
}

// noteOddities notes what is remarkable in itself. Of many such, the first few will do.
func (c *chooser) noteOddities() {
	rivals := map[Kind]float64{Read: 1, Write: 1, Abort: 1}
	rivalled := func(kind Kind, interest float64) float64 {
		interest *= rivals[kind]
		rivals[kind] *= perRival
		return interest
	}
	for _, s := range c.steps {
		switch {
		case s.kind == End:
			c.note(s, theEnd)
			c.noteEnd(s)
		case s.reordered:
			c.noteReordering(s, rivalled(Read, reordered))
		case s.outlives && s.attempt.aborted:
			interest := rivalled(Write, sideEffect)
			c.note(s, interest)
			c.note(c.nearest(s, s.index, len(c.steps), func(again *step) bool { return again.writes() }), interest*perStep)
		case s.forced:
			interest := rivalled(Abort, forcedAbort)
			c.note(s, interest)
			walk(s, c.after, 3, func(next *step, fade float64) { c.note(next, interest*fade*perRival) })
		}
	}
}

// noteEnd notes what an actor did last, and who else had a hand in that.
func (c *chooser) noteEnd(end *step) {
	if last := c.before[end.index]; last != nil && last.kind == Abort {
		c.note(last, theEnd)
	}
	interest, seen := theEnd, map[*variable]bool{}
	walk(end, c.before, 4, func(s *step, _ float64) {
		if seen[s.variable] && s.kind == Read {
			return
		}
		interest, seen[s.variable] = interest*toEarlier, true
		c.note(s, interest)
		c.note(c.nearest(s, s.index, -1, func(other *step) bool { return other.actor != s.actor && lastingWrite(other) }), interest*toEarlier)
	})
}

// noteReordering notes the write that an access passed, and how their actors heard of each other.
func (c *chooser) noteReordering(s *step, interest float64) {
	c.note(s, interest)
	walk(c.before[s.index], c.before, 3, func(earlier *step, fade float64) { c.note(earlier, interest*fade*perStep) })
	missed := c.nearest(s, s.index, -1, func(other *step) bool { return other.actor != s.actor && lastingWrite(other) })
	// The news that should have brought the missed write with it may have come long before.
	const farthest = 200
	heard := missed == nil
	walk(c.before[s.index], c.before, farthest, func(received *step, _ float64) {
		if heard || received.index < missed.index || received.kind == Write {
			return
		}
		if sent := c.nearest(received, received.index, missed.index, lastingWrite); sent != nil && sent.actor == missed.actor {
			heard = true
			c.note(received, interest)
			c.note(sent, interest)
		}
	})
	walk(missed, c.after, 3, func(later *step, fade float64) { c.note(later, interest*fade) })
	walk(missed, c.before, 5, func(earlier *step, fade float64) { c.note(earlier, interest*fade*toEarlier) })
}

// noteInterruptions weighs each stretch in which an actor did nothing while others did.
func (c *chooser) noteInterruptions() {
	var all [][]lead
	paused := map[*actor]*step{}
	for i, s := range c.steps {
		if s.kind == Switch {
			paused[s.actor] = cmp.Or(paused[s.actor], s)
			continue
		}
		if before := c.before[i]; i > 0 && before != c.steps[i-1] && len(all) < maxInterruptions {
			all = append(all, c.weigh(before, paused[s.actor], s))
		}
		delete(paused, s.actor)
	}
	for _, s := range c.steps {
		if paused[s.actor] == s { // and never went on
			all = append(all, c.weigh(c.before[s.index], s, nil))
		}
	}
	all = slices.DeleteFunc(all, func(leads []lead) bool { return len(leads) == 0 })
	slices.SortStableFunc(all, func(a, b []lead) int { return cmp.Compare(b[0].interest, a[0].interest) })
	best, rivalry := interrupted, 0.0
	if slices.ContainsFunc(c.steps, func(s *step) bool { return s.reordered }) {
		best *= toEarlier // a reordering needs a switch, whatever else that does
	} else if len(all) > 0 && slices.ContainsFunc(c.steps, func(s *step) bool { return s.outlives && s.attempt.aborted }) {
		best = all[0][0].interest // that may be all there is to it
	}
	for i, leads := range all {
		if i == 0 { // the best is worth telling, however poor
			rivalry = best / leads[0].interest
		}
		for _, l := range leads {
			c.note(l.step, l.interest*rivalry)
		}
		rivalry *= perStep
	}
}

// weigh returns the steps around one interruption that conflict with what others did
// meanwhile, and those others, the most interesting first. Any of the three may be nil.
func (c *chooser) weigh(last, pause, next *step) (leads []lead) {
	if last != nil && last.spins() { // it was waiting for the others
		return nil
	}
	start, end := 0, len(c.steps)
	if s := cmp.Or(last, pause); s != nil {
		start = s.index
	}
	if next != nil {
		end = next.index
	}
	actor := cmp.Or(last, pause, next).actor
	lasting := func(other *step) bool { return other.actor != actor && !other.undone() && !other.spins() }
	overtaken, disturbed := 0, 0
	walk(last, c.before, reach, func(s *step, fade float64) {
		if other := c.nearest(s, start, end, lasting); other != nil && !s.spins() {
			if fade *= fades(overtaken); s.attempt != nil && s.attempt != last.attempt {
				fade *= perRival
			}
			leads, overtaken = append(leads, lead{s, fade}, lead{other, fade * perStep}), overtaken+1
			// What the actor believes may have been changed more than once.
			for n, before := 0, end; n < 3 && s.kind == Read; n++ {
				if change := c.nearest(s, before-1, start, lastingWrite); change != nil {
					leads, before = append(leads, lead{change, fade * perRival * fades(n*n)}), change.index
				}
			}
		}
	})
	walk(next, c.after, reach, func(s *step, fade float64) {
		if other := c.nearest(s, end-1, start, lasting); other != nil && !s.spins() {
			fade *= fades(disturbed)
			leads, disturbed = append(leads, lead{s, fade}, lead{other, fade * perRival}), disturbed+1
		}
	})
	if len(leads) == 0 {
		return nil
	}
	interest := interrupted
	if overtaken == 0 || disturbed == 0 { // its steps could have been moved together
		interest *= perRival
	}
	if s := cmp.Or(pause, last); s == nil || !s.planned {
		interest *= unplanned
	}
	if pause != nil {
		leads = append(leads, lead{pause, perStep}, lead{last, toEarlier})
	}
	for i := range leads {
		leads[i].interest *= interest
	}
	slices.SortStableFunc(leads, func(a, b lead) int { return cmp.Compare(b.interest, a.interest) })
	return leads
}

// fades is what is left of the interest in a conflict after so many nearer ones.
func fades(nearer int) float64 { return 1 / (1 + 0.08*float64(nearer*nearer)) }

// A lead is a step that may be worth a row.
type lead struct {
	step     *step
	interest float64
}

// leads is a heap with the most interesting on top.
type leads []lead

func (l leads) Len() int      { return len(l) }
func (l leads) Swap(i, j int) { l[i], l[j] = l[j], l[i] }
func (l *leads) Push(x any)   { *l = append(*l, x.(lead)) }

func (l leads) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(l[j].interest, l[i].interest), cmp.Compare(l[i].step.index, l[j].step.index)) < 0
}

func (l *leads) Pop() any {
	last := (*l)[len(*l)-1]
	*l = (*l)[:len(*l)-1]
	return last
}
