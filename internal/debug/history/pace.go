package history

import "time"

// A pace says when to take a snapshot. It goes by the host's time, since that is
// what a step back costs the user. It decides nothing that a program can see.
type pace struct {
	nextLook Moment
	due      time.Time
}

const (
	shortestInterval = 25 * time.Millisecond
	// runningPerCopying is how much longer a program runs than its snapshots take.
	runningPerCopying = 4
	lookInterval      = 1 << 16
)

func (p *pace) isDue(now Moment) bool {
	if now < p.nextLook {
		return false
	}
	p.nextLook = now + lookInterval
	return time.Now().After(p.due)
}

// time takes a snapshot, and sets the time of the next by how long that took.
func (p *pace) time(snapshot func()) {
	started := time.Now()
	snapshot()
	p.due = time.Now().Add(max(shortestInterval, runningPerCopying*time.Since(started)))
}
