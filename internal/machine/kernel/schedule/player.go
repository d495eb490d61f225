package schedule

import "slices"

// A Rota switches threads as seldom as it can: each in turn runs until it blocks,
// or for MaxSlice instructions, since it may be spinning. If threads keep doing
// that, their turns get shorter.
type Rota struct {
	thread  Thread
	until   uint64
	expired int // turns that have run their full time
}

// Pass makes the threads that come after one the next to run.
func (r *Rota) Pass(after Thread) { *r = Rota{thread: after} }

// Next is [Director.Next].
func (r *Rota) Next(busy []Thread, now uint64) Slice {
	i := slices.Index(busy, r.thread)
	if i < 0 || now >= r.until {
		const perHalving, halvings = 8, 6
		if i >= 0 && len(busy) > 1 {
			r.expired++
		}
		i = slices.Index(busy, slices.Min(busy))
		for j, thread := range busy {
			if thread > r.thread && (busy[i] <= r.thread || thread < busy[i]) {
				i = j
			}
		}
		r.thread, r.until = busy[i], now+MaxSlice>>min(r.expired/perHalving, halvings)
	}
	if len(busy) == 1 {
		r.until = now + MaxSlice
	}
	return Slice{Index: i, Budget: int(r.until - now)}
}

// A Player is the [Director] that follows a schedule.
type Player struct {
	// Strayed, if not nil, is called once, with the number of the first turn
	// whose thread cannot run. That turn and the rest are then left out.
	Strayed func(turn int)

	schedule Schedule
	turn     int // len(schedule) once the rota has taken over
	left     int
	asked    [Kinds]int
	choices  []Choice // those of the turn that are still to come
	rota     Rota
}

// NewPlayer returns a player at the start of s.
func NewPlayer(s Schedule) *Player {
	p := &Player{schedule: s}
	p.enter(0)
	return p
}

func (p *Player) enter(turn int) {
	p.turn, p.left, p.asked, p.choices = turn, 0, [Kinds]int{}, nil
	if turn < len(p.schedule) {
		t := &p.schedule[turn]
		p.left, p.choices = t.Length, t.Choices
		p.rota.Pass(t.Thread)
	}
}

// Turn returns the index of the turn in progress, or the schedule's length after the last.
func (p *Player) Turn() int { return p.turn }

// Left returns the length that remains of it.
func (p *Player) Left() int { return p.left }

// Next implements [Director].
func (p *Player) Next(busy []Thread, now uint64) Slice {
	starts := p.left <= 0 && p.turn < len(p.schedule)
	if starts {
		p.enter(p.turn + 1)
	}
	if p.turn < len(p.schedule) {
		t := &p.schedule[p.turn]
		if i, ok := t.Thread.In(busy); ok {
			return Slice{i, min(p.left, MaxSlice), Ordering{t.Weak, t.Drain && starts}}
		}
		if p.Strayed != nil {
			p.Strayed(p.turn)
		}
		p.enter(len(p.schedule))
	}
	return p.rota.Next(busy, now)
}

// Used implements [Director].
func (p *Player) Used(u Use) { p.left -= u.Length() }

// Choose implements [Director].
func (p *Player) Choose(kind Kind, _ uint64) (answer uint64) {
	if p.asked[kind]++; len(p.choices) > 0 && p.choices[0].Kind == kind && p.choices[0].Nth == p.asked[kind] {
		answer, p.choices = p.choices[0].Answer, p.choices[1:]
	}
	return answer
}
