package record

import "slices"

// The loser of a conflict never gets to show what it would have done next. It may
// have loaded a node's key, and been about to load the very field that the winner
// stored to. So when a conflict looks like false sharing, the question is put to
// the later transactions that commit after making the same access.

const (
	maxFollowUps = 4  // of one place
	maxTrials    = 64 // of one followUp
)

// A followUp counts how often an access is followed by another, so many bytes away.
type followUp struct {
	distance     int64
	write        bool // only a store counts
	trials, hits int
	last         touch // of the hits
}

// wouldFollow returns the access to the other's bytes that mostly comes with own.
func wouldFollow(own, other touch) (next touch, ok bool) {
	if own.at == nil {
		return touch{}, false
	}
	distance := int64(other.addr-lineOf(other.addr)) - int64(own.addr-lineOf(own.addr))
	followUps := &own.at.ways.followUps
	i := slices.IndexFunc(*followUps, func(s followUp) bool { return s.distance == distance && s.write != other.write })
	if i < 0 {
		if len(*followUps) < maxFollowUps {
			*followUps = append(*followUps, followUp{distance: distance, write: !other.write})
		}
		return touch{}, false
	}
	s := (*followUps)[i]
	s.last.addr = own.addr + uint64(distance)
	return s.last, 2*s.hits > s.trials
}

// tryFollowUps is called with the touches of a transaction that has committed.
func tryFollowUps(list []touch) {
	for n, a := range list {
		if a.at == nil {
			continue
		}
		for i := range a.at.ways.followUps {
			s := &a.at.ways.followUps[i]
			if s.trials == maxTrials {
				continue
			}
			s.trials++
			wanted := a.addr + uint64(s.distance)
			if j := slices.IndexFunc(list[n:], func(b touch) bool { return wanted-b.addr < uint64(b.size) && (b.write || !s.write) }); j >= 0 {
				s.hits, s.last = s.hits+1, list[n+j]
			}
		}
	}
}
