package explore

import (
	"errors"
	"strconv"
	"strings"
)

// A Shard is one of several searches that divide the runs among them. The zero
// Shard makes them all.
type Shard struct {
	index  int // from 0
	others int
}

// ParseShard reads text such as "2/4".
func ParseShard(text string) (Shard, error) {
	first, second, _ := strings.Cut(text, "/")
	index, indexErr := strconv.Atoi(strings.TrimSpace(first))
	count, countErr := strconv.Atoi(strings.TrimSpace(second))
	if indexErr != nil || countErr != nil || index < 1 || index > count || count > 1e6 {
		return Shard{}, errors.New("give a job's number, counted from 1, and how many there are, such as 2/4")
	}
	return Shard{index - 1, count - 1}, nil
}

// run returns the number of the shard's run after so many. The shards take turns to
// go first, or one might get only runs of a kind: those follow from the seed's remainder.
func (s Shard) run(after int) int {
	count := s.others + 1
	return after*count + (s.index+after)%count + 1
}

// Of returns how many of so many runs are the shard's.
func (s Shard) Of(runs int) int {
	rounds := runs / (s.others + 1)
	if s.run(rounds) <= runs {
		return rounds + 1
	}
	return rounds
}
