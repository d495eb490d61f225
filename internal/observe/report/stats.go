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
		Begins, Commits uint64
		Aborts          map[string]uint64
	}
	Software struct{ Commits, Aborts map[string]uint64 }
	Sites    json.RawMessage // which only a report has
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
	count := func(kind trace.Kind, method trace.Method, cause trace.Cause, n uint64) {
		if n > 0 {
			c.sinks.Record(&trace.Event{Kind: kind, Site: site, Method: method, Cause: cause, Count: n})
		}
	}
	count(trace.Begin, trace.HTM, 0, s.Hardware.Begins)
	count(trace.Commit, trace.HTM, 0, s.Hardware.Commits)
	for cause, n := range s.Hardware.Aborts {
		count(trace.Abort, trace.HTM, named(cause, trace.Cause(0)), n)
	}
	for method, n := range s.Software.Commits {
		count(trace.Commit, named(method, trace.OtherMethod), 0, n)
	}
	for cause, n := range s.Software.Aborts {
		count(trace.Abort, trace.OtherMethod, named(cause, trace.Restart), n)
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
