package report

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/powertm/powertm/trace"
)

// ErrNotStats says that a file is JSON, but not what tmrun --stats writes.
var ErrNotStats = errors.New("not tmrun's statistics")

// statistics is what a report needs of such a file.
type statistics struct {
	Version         int
	Engine, Program string
	Hardware        *struct {
		namedAttempts
		RollbackOnly    namedAttempts `json:"rollback_only"`
		Suspensions     uint64
		SuspendedAborts uint64 `json:"suspended_aborts"`
	}
	Software struct{ Commits, Aborts map[string]uint64 }
	Sites    json.RawMessage // which only a report has
}

type namedAttempts struct {
	Begins, Commits uint64
	Aborts          map[string]uint64
}

// AddStats adds the statistics of a run, as one site with the program's name.
func (c *Collection) AddStats(in io.Reader, name string) error {
	const longest, version = 16 << 20, 1
	var s statistics
	err := json.NewDecoder(io.LimitReader(in, longest)).Decode(&s)
	_, otherShape := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case s.Engine == "" && otherShape, err == nil && (s.Hardware == nil || s.Sites != nil):
		return ErrNotStats
	case s.Version > version:
		return fmt.Errorf("the statistics have version %d, which needs a later tmrun", s.Version)
	case err != nil:
		return fmt.Errorf("the statistics are damaged: %w", err)
	}
	site := &trace.Stack{Frames: []trace.Frame{{Function: cmp.Or(s.Program, name)}}}
	c.begin(trace.Info{Program: site.Top().Function, Engine: s.Engine})
	c.report.programs[site.Top()] = true
	count := func(e trace.Event, n uint64) {
		if e.Site, e.Count = site, n; n > 0 {
			c.sinks.Record(&e)
		}
	}
	// The file does not say which of the aborts came while suspended, so any will do.
	all, rot, suspended := s.Hardware, s.Hardware.RollbackOnly, s.Hardware.SuspendedAborts
	countBothKinds := func(e trace.Event, n, rollbackOnly uint64) {
		rollbackOnly = min(rollbackOnly, n)
		for _, n := range []uint64{n - rollbackOnly, rollbackOnly} {
			if e.Kind == trace.Abort {
				some := min(n, suspended)
				count(trace.Event{Kind: e.Kind, Cause: e.Cause, RollbackOnly: e.RollbackOnly, Suspended: true}, some)
				n, suspended = n-some, suspended-some
			}
			count(e, n)
			e.RollbackOnly = true
		}
	}
	countBothKinds(trace.Event{Kind: trace.Begin}, all.Begins, rot.Begins)
	countBothKinds(trace.Event{Kind: trace.Commit}, all.Commits, rot.Commits)
	for cause, n := range all.Aborts {
		countBothKinds(trace.Event{Kind: trace.Abort, Cause: named(cause, trace.Cause(0))}, n, rot.Aborts[cause])
	}
	count(trace.Event{Kind: trace.Suspend}, all.Suspensions)
	for method, n := range s.Software.Commits {
		count(trace.Event{Kind: trace.Commit, Method: named(method, trace.OtherMethod)}, n)
	}
	for cause, n := range s.Software.Aborts {
		count(trace.Event{Kind: trace.Abort, Method: trace.OtherMethod, Cause: named(cause, trace.Restart)}, n)
	}
	return nil
}

// named returns the method or cause with a name. A later release may have more of them.
func named[T interface {
	~uint8
	fmt.Stringer
}](name string, otherwise T) T {
	for i := range math.MaxUint8 {
		if T(i).String() == name {
			return T(i)
		}
	}
	return otherwise
}
