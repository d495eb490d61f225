package report

import (
	"cmp"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/trace"
)

// maxHabits bounds the sites, threads and places of which habits keeps count.
const maxHabits = 4096

// habits learns from the order of events what a program does after an abort in
// hardware. Advice about a retry loop rests on having seen that loop at work.
type habits struct {
	sites     map[trace.Frame]*habit
	last      *habit
	lastStack *trace.Stack
	// troubled holds the threads whose latest attempt in hardware aborted.
	troubled map[uint32]*streak
	fallen   int // how many of those have fallen back
	// knockOn counts the conflicts that were won on the way into a fallback path,
	// by the place of the store.
	knockOn map[trace.Frame]uint64
}

// A habit is what one site does.
type habit struct {
	// A loop is a streak that ended in a fallback, after which the thread went on
	// to another transaction. The next two count retries in loops only.
	loops uint64
	// futile retries followed a persistent failure, and hasty ones found a lock still held.
	futile, hasty uint64
	// lucky retries followed a persistent failure, and yet committed.
	lucky uint64
	// busy counts its tabort.s while another thread was in its fallback path.
	busy uint64
	// toROT counts the overflows after which it went on to a rollback-only transaction.
	toROT uint64
}

// A streak is a thread's attempts since its last commit or fallback.
type streak struct {
	site          *habit
	reason        htm.Reason // of the latest abort
	persistent    bool
	busy          bool
	rollbackOnly  bool
	retrying      bool // an attempt is under way
	fallen        bool
	futile, hasty uint64
}

// lineOf drops the address where there is a line, as a [trace.Summary] does.
func lineOf(f trace.Frame) trace.Frame {
	if f.Line != 0 {
		f.PC = 0
	}
	return f
}

func (h *habits) of(site trace.Frame) habit {
	if known := cmp.Or(h.sites[site], h.sites[trace.Frame{PC: site.PC}]); known != nil { // generated code may have been named since
		return *known
	}
	return habit{}
}

func (h *habits) site(e *trace.Event) *habit {
	if h.last != nil && e.Site == h.lastStack {
		return h.last
	}
	key := lineOf(e.Site.Top())
	site := h.sites[key]
	if site == nil {
		site = &habit{}
		if len(h.sites) < maxHabits {
			h.sites[key] = site
		}
	}
	h.last, h.lastStack = site, e.Site
	return site
}

func (h *habits) record(e *trace.Event) {
	if e.Kind == trace.Abort && e.Method == trace.HTM || e.Empty {
		h.aborted(e)
		return
	}
	if len(h.troubled) == 0 {
		return
	}
	switch s := h.troubled[e.Thread]; {
	case e.Collision != nil:
		winner, at := h.troubled[e.Collision.OtherThread], lineOf(e.Collision.Other.At.Top())
		if winner != nil && !winner.retrying && e.Collision.Other.Write && (len(h.knockOn) < maxHabits || h.knockOn[at] != 0) {
			h.knockOn[at] += e.Weight()
		}
	case s == nil:
	case e.Kind == trace.Fallback && !s.fallen:
		s.fallen = true
		h.fallen++
	case e.Method != trace.HTM:
	case e.Kind == trace.Begin:
		h.begins(s, e)
	case e.Kind == trace.Commit:
		s.site.lucky += count(s.persistent)
		h.forget(e.Thread)
	}
}

func (h *habits) begins(s *streak, e *trace.Event) {
	switch {
	case e.RollbackOnly && !s.rollbackOnly:
		s.site.toROT += count(s.reason == htm.ReasonFootprintOverflow)
		s.persistent = false
	case s.fallen:
		s.site.loops++
		s.site.futile += s.futile
		s.site.hasty += s.hasty
	default:
		s.futile += count(s.persistent)
	}
	if s.retrying = true; s.fallen {
		h.forget(e.Thread)
	}
}

func (h *habits) aborted(e *trace.Event) {
	if h.sites == nil {
		h.sites, h.knockOn = map[trace.Frame]*habit{}, map[trace.Frame]uint64{}
	}
	if h.troubled == nil || len(h.troubled) >= maxHabits {
		h.troubled, h.fallen = map[uint32]*streak{}, 0
	}
	site, s := h.site(e), h.troubled[e.Thread]
	if s == nil || s.site != site || s.fallen {
		h.forget(e.Thread)
		s = &streak{site: site}
		h.troubled[e.Thread] = s
	}
	s.reason, _ = e.Cause.Hardware()
	own := s.reason == htm.ReasonExplicit && !e.Injected || e.Empty
	busy := own && h.fallen > 0
	site.busy += e.Weight() * count(busy && !e.Empty)
	s.hasty += count(busy && s.busy && !e.Empty)
	// An odd code sets the persistent bit, and 0xff is the usual one for a busy lock.
	s.persistent = e.TEXASR.Persistent() && !own && !e.Injected && e.Culprit == trace.NoCulprit
	s.busy, s.rollbackOnly, s.retrying = busy, e.RollbackOnly, false
}

func (h *habits) forget(thread uint32) {
	if s := h.troubled[thread]; s != nil && s.fallen {
		h.fallen--
	}
	delete(h.troubled, thread)
}

func count(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
