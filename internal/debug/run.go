package debug

import (
	"context"
	"fmt"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A Report is a stop that the user is to hear of. Its thread is now current.
type Report struct {
	Stop
	PID  int
	Hits []Hit
	// RolledBack says that the transaction which was being followed has failed,
	// and its thread is at the failure handler.
	RolledBack bool
	// The transaction that Event or RolledBack concerns is one of these.
	Transaction *Transaction
	Software    *SoftwareTransaction

	// WillFail is the transaction that a watchpoint has been met in, going backwards, if that is to fail.
	WillFail *Transaction

	NewFrame bool        // a step has ended in another function than it began
	Result   *expr.Value // what the function returned, after Finish
}

// A Hit is a breakpoint that stopped the program.
type Hit struct {
	*Breakpoint
	// The values of a watchpoint. Old is nil if the value did not change, and
	// New if its frame has returned.
	Old, New *expr.Value
}

// Planned reports whether the command got where it meant to, and no more happened.
func (r *Report) Planned() bool { return r.Kind == Trapped && len(r.Hits) == 0 && !r.RolledBack }

// A goal is what a command runs to.
type goal struct {
	step    ThreadID
	places  []uint64
	events  Events
	reached func(*Report) bool // asked at each of those
	alone   bool               // the user's breakpoints are left out
	deaf    bool               // and so are signals

	backward bool
	until    Moment
}

// following is a transaction whose end must not pass unseen, because the user
// is stepping through it.
type following struct {
	thread  ThreadID
	handler uint64
}

// Continue runs the program until something stops it.
func (s *Session) Continue(ctx context.Context) (*Report, error) {
	return s.command(false, func() (*Report, error) { return s.run(ctx, goal{}) })
}

// command brackets all the running that one command does.
func (s *Session) command(follow bool, body func() (*Report, error)) (*Report, error) {
	if !s.Live() {
		return nil, ErrNotRunning
	}
	if t := s.Transaction(s.current); follow && t != nil && t.State.Active() {
		s.following = following{s.current, t.Begin + 4}
	}
	report, err := body()
	s.following = following{}
	if s.target != nil {
		s.target.Rest()
		s.remap()
		if threads := s.Threads(); len(threads) > 0 && !s.isLive(s.current) {
			s.current = threads[0].ID
		}
	}
	return report, err
}

func (s *Session) isLive(id ThreadID) bool {
	return slices.ContainsFunc(s.target.Threads(), func(t Thread) bool { return t.ID == id })
}

func (s *Session) run(ctx context.Context, g goal) (*Report, error) {
	var origin Moment
	if g.backward {
		origin = s.target.(Reversible).Timeline().Now
		clear(s.software.awaited)
	}
	for resumed := s.current; ; s.current = resumed {
		r, err := s.resume(ctx, s.scouting.widen(s.plan(g)))
		if err != nil {
			return nil, err
		}
		if s.scouting.notice(r.Stop); s.judge(r, g) {
			return r, nil
		}
		if g.backward && s.scouting == nil && len(s.software.awaited) > 0 {
			if r, err := s.completeSoftwareEvent(ctx, g, origin); r != nil || err != nil {
				return r, err
			}
		}
	}
}

// resume runs the target to its next stop, and makes that stop's thread current.
func (s *Session) resume(ctx context.Context, plan *Plan) (*Report, error) {
	stop, err := s.target.Resume(ctx, plan)
	s.moved()
	clear(s.statements)
	if err != nil {
		return nil, err
	}
	if stop.Kind == Interrupted && stop.Thread == 0 && s.isLive(s.current) {
		stop.Thread = s.current
	}
	if stop.Thread != 0 {
		s.current = stop.Thread
	}
	return &Report{Stop: stop, PID: s.target.Traits().PID}, nil
}

func (s *Session) plan(g goal) *Plan {
	plan := &Plan{Breakpoints: map[uint64]bool{}, Step: g.step, Catch: g.events, Pass: s.Signals.passed(), Backward: g.backward, Until: g.until}
	if g.deaf {
		plan.Pass = everySignal()
	}
	add := func(addresses ...uint64) {
		for _, addr := range addresses {
			if addr != 0 {
				plan.Breakpoints[addr] = true
			}
		}
	}
	add(g.places...)
	add(s.loaderHook, s.following.handler)
	for _, b := range s.breakpoints {
		switch {
		case !b.Enabled || g.alone:
		case b.Catch != nil:
			plan.Catch |= b.Catch.Event
		case b.Watch != nil && b.Watch.Size > 0:
			plan.Watches = append(plan.Watches, b.Watch.Watch)
			if !g.backward {
				add(b.Watch.exit)
			}
		}
		for _, site := range b.Sites {
			if b.Enabled && !g.alone {
				add(site.Addr)
			}
		}
	}
	add(s.softwareBreakpoints(plan.Catch)...)
	if s.following.thread != 0 && !s.target.Traits().StopsDoom {
		plan.Catch |= Committed
	}
	return plan
}

// judge fills in a report, and says whether it ends the run.
func (s *Session) judge(r *Report, g goal) bool {
	switch r.Kind {
	case Trapped:
		return s.judgeTrap(r, g)
	case Signaled:
		handling := s.Signals[r.Signal]
		if !handling.Pass {
			_ = s.target.SetSignal(r.Thread, 0) // if the thread is gone, so is its signal
		}
		return handling.Stop && !g.deaf
	case Execed:
		s.following = following{}
		s.forgetWatches()
		s.remap()
		if modules := s.Symbols.Modules(); len(modules) > 0 {
			s.Notify(fmt.Sprintf("process %d is executing new program: %s", r.PID, symbols.Printable(modules[0].Path)))
		}
		return g.reached != nil
	case Exited:
		s.variables["_exitcode"] = expr.FromBits(expr.Int, uint64(r.Status.ExitStatus()))
		if past, ok := s.target.(Reversible); ok {
			s.afterlife = afterlife{past, s.threads, s.current}
		}
		s.forgetTarget()
	}
	return true
}

func (s *Session) judgeTrap(r *Report, g goal) bool {
	if r.AtBreakpoint && r.PC == s.loaderHook {
		s.remap()
	}
	if r.Event != 0 {
		r.Transaction = s.Transaction(r.Thread)
	} else if r.AtBreakpoint {
		r.Event, r.Software = s.softwareEvent(r.Stop)
	}
	for _, b := range s.Breakpoints() {
		if hit, ok := s.hit(b, r, g); ok {
			r.Hits = append(r.Hits, hit)
		}
	}
	if r.Thread == s.following.thread {
		s.follow(r, g)
	}
	asked := r.Stepped || r.Event&g.events != 0 || r.AtBreakpoint && slices.Contains(g.places, r.PC)
	return len(r.Hits) > 0 || r.RolledBack || asked && g.reached(r)
}

func (s *Session) hit(b *Breakpoint, r *Report, g goal) (Hit, bool) {
	switch {
	case !b.Enabled || g.alone:
		return Hit{}, false
	case b.Watch != nil:
		return s.watchHit(b, r.Stop, g.backward)
	case b.Catch != nil:
		return Hit{Breakpoint: b}, b.Catch.catches(r) && !s.inHardwareProbe(r) && s.triggers(b)
	}
	i := slices.IndexFunc(b.Sites, func(site symbols.Statement) bool { return r.AtBreakpoint && site.Addr == r.PC })
	if i < 0 {
		return Hit{}, false
	}
	if b.Place.Function != "" || b.Place.File != "" { // an address may be anywhere in its line
		s.standAt(r.Thread, b.Sites[i])
	}
	return Hit{Breakpoint: b}, s.triggers(b)
}

// follow notices the end of the transaction that is being stepped through.
func (s *Session) follow(r *Report, g goal) {
	if r.Event == Committed && r.Transaction != nil {
		s.following = following{}
		if g.events&Committed == 0 && !slices.ContainsFunc(r.Hits, func(h Hit) bool { return h.Catch != nil }) {
			s.Notify("[The transaction committed.]")
			r.Event, r.Transaction = 0, nil
		}
		return
	}
	if t := s.Transaction(r.Thread); r.PC == s.following.handler && t != nil && t.State == htm.NonTransactional {
		r.RolledBack, r.Transaction = true, t
	}
}
