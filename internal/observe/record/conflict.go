package record

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/trace"
)

// Sharing is false only if another layout would have spared the loser. The access
// that won may be harmless, and the winner's next one reach the very bytes that
// the loser had, in that line or another. So the verdict waits until the winner
// commits a transaction, repeats the access, or passes one of these limits.
const (
	maxPlainAccesses = 256
	maxAttempts      = 4
)

// A conflict is the meeting of two threads in a line.
type conflict struct {
	trace.Collision
	held               touches // all that the loser had touched
	line               uint64  // the loser's address of the line
	first              touch   // the access that won
	firstPC            uint64
	ownSpace, itsSpace *space
	loser, winner      *thread // winner is nil once it has been judged

	// The pair of accesses that best explains it so far.
	own, other touch
	score      int

	blind              bool // one side was not being watched
	accesses, attempts int  // of the winner, since
}

func (r *Recorder) newConflict(loser *thread, event *power.Event) *conflict {
	a := event.Winner
	winner := r.thread(a.CPU)
	c := &conflict{
		held: touches{slices.Clone(loser.touches.list), slices.Clone(loser.touches.lines)}, line: event.Line.Addr,
		firstPC: a.PC, ownSpace: r.space(loser), itsSpace: r.space(winner), loser: loser, winner: winner,
	}
	c.first, c.OtherThread = newTouch(a, c.itsSpace.placeOf(winner, a)), uint32(a.CPU.ID)
	c.own, c.other = touch{addr: event.Line.Load.Addr, size: uint8(event.Line.Load.Size)}, c.first // if a ROT had used up maxLines
	if store := event.Line.Store; loser.overlooked && store.Size != 0 {
		c.own = touch{addr: store.Addr, size: uint8(store.Size), write: true}
	}
	if loser.site.contended = true; a.Transactional {
		winner.site.contended = true
	}
	c.blind = loser.overlooked || a.Transactional && winner.overlooked
	if c.consider(c.first); c.blind || winner == loser || a.Kind == memory.Execute || c.isTrue() && !a.Transactional {
		c.decide()
	} else {
		winner.won = append(winner.won, c)
		winner.refollow()
	}
	return c
}

// A pair scores one for each store in it, and more for these.
const sameLine, sameBytes = 3, 6

func (c *conflict) isTrue() bool { return c.score > sameBytes }

// consider reports whether another access of the winner's explains the conflict
// better than those before it.
func (c *conflict) consider(b touch) (better bool) {
	line, bonus := c.line, sameLine
	if lineOf(b.addr) != lineOf(c.first.addr) {
		line, bonus = lineOf(b.addr), 0
		if c.ownSpace != c.itsSpace || !slices.ContainsFunc(c.held.lines, func(l touchedLine) bool { return l.addr == line }) {
			return false
		}
	}
	for _, a := range c.held.list {
		stores := count(a.write) + count(b.write)
		if lineOf(a.addr) != line || stores == 0 {
			continue
		}
		if score := stores + bonus + sameBytes*count(a.overlaps(b)); score > max(c.score, sameLine) {
			c.own, c.other, c.score, better = a, b, score, true
		}
	}
	return better
}

// considerAttempt takes in the winner's latest transaction.
func (c *conflict) considerAttempt() {
	list := c.winner.touches.list
	// After an abort, only a retry shows how the first attempt would have gone on.
	if c.attempts > 0 && c.first.transactional && !slices.ContainsFunc(list, func(b touch) bool { return b.addr == c.first.addr }) {
		return
	}
	for _, b := range list {
		c.consider(b)
	}
	c.Other.Alike = max(c.Other.Alike, alike(list, c.other))
}

// judge gives the verdict on what the winner has done so far.
func (c *conflict) judge() {
	if c.winner == nil {
		return
	}
	if c.winner.cpu.MSR.TS().Active() {
		c.considerAttempt()
	}
	c.decide()
}

func (c *conflict) decide() {
	if !c.isTrue() && c.winner != nil && c.winner != c.loser {
		if next, ok := wouldFollow(c.own, c.other); ok {
			c.own, c.score = next, c.score+sameBytes
		}
	}
	if c.Sharing = trace.FalseSharing; c.isTrue() {
		c.Sharing = trace.TrueSharing
	} else if c.blind {
		c.Sharing = trace.UnknownSharing
	}
	others := c.Other.Alike
	c.Own, c.Other = c.ownSpace.describe(c.own), c.itsSpace.describe(c.other)
	c.Own.Alike, c.Other.Alike = alike(c.held.list, c.own), others
	if c.ownSpace == c.itsSpace {
		shareNames(&c.Own, &c.Other)
		shareNames(&c.Other, &c.Own)
	}
	c.winner, c.held = nil, touches{}
}

// reviewAttempt is called at the end of each attempt, for the conflicts that the thread has won.
func (t *thread) reviewAttempt(end trace.Kind) {
	if end == trace.Commit {
		tryFollowUps(t.touches.list)
	}
	t.review(func(c *conflict) bool {
		c.considerAttempt()
		c.attempts++
		return end == trace.Commit || c.isTrue() || c.attempts == maxAttempts
	})
}

// reviewAccess is the same for an access outside any transaction. Those after an
// abort are left out: the fallback path takes a lock that every transaction reads.
func (r *Recorder) reviewAccess(t *thread, a *power.Access) {
	t.review(func(c *conflict) bool {
		if c.accesses++; c.first.transactional || c.attempts > 0 {
			return c.accesses >= maxPlainAccesses
		}
		if c.consider(newTouch(a, nil)) {
			c.other.at = r.space(t).placeOf(t, a)
		}
		return c.isTrue() || c.accesses >= maxPlainAccesses || a.PC == c.firstPC && a.Addr == c.first.addr
	})
}

// review decides those of the thread's conflicts for which done reports true.
func (t *thread) review(done func(*conflict) bool) {
	if len(t.won) == 0 {
		return
	}
	t.won = slices.DeleteFunc(t.won, func(c *conflict) bool {
		if c.winner != nil && done(c) {
			c.decide()
		}
		return c.winner == nil
	})
	t.refollow()
}

// refollow asks for the thread's accesses outside transactions, if anything waits for them.
func (t *thread) refollow() {
	t.cpu.Follow(t.aborted != nil || len(t.won) > 0 || t.unlocking.patience > 0)
}
