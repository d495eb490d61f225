package ptrace

import (
	"context"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
)

// Linux cancels a thread's reservation whenever it enters the kernel. So a step
// or a breakpoint in an atomic sequence makes the store fail, and would do the
// same to every retry. This file gets a thread through such a sequence at speed.

// A retry follows a thread from a stop in a sequence back to its start, so that
// the next attempt can run without one. The zero value follows nothing.
type retry struct {
	sequence
	failed bool // the thread has been through the store
	steps  int  // left before we give up
}

// longestRetry allows for a loop that calls an unoptimised function.
const longestRetry = 200

func (r *retry) pending() bool { return r.steps > 0 }

// stepAtomic crosses the sequence that starts at t's PC, and reports whether there is one.
func (t *Thread) stepAtomic(ctx context.Context) (bool, error) {
	pc, ok := t.resumesAt()
	if !ok || t.signal != nil {
		return false, nil
	}
	s, ok := t.process.sequenceFrom(pc)
	if !ok {
		return false, nil
	}
	_, err := t.cross(ctx, s, false)
	return true, err
}

// passAtomic moves t on from a breakpoint in a sequence, or towards the retry
// that it is owed. It reports false if neither is the case.
func (t *Thread) passAtomic(ctx context.Context) (bool, error) {
	p, r := t.process, &t.retry
	pc, ok := t.resumesAt()
	if inside := r.start < pc && pc < r.end(); !ok || !r.pending() || !r.failed && !inside || p.isSystemCall(pc) {
		*r = retry{}
	}
	shown := pc == t.shownAt && p.breakpoints.has(pc)
	if ok && shown {
		if s, ok := p.sequenceAround(pc); ok && s.start != r.start {
			*r = retry{sequence: s, steps: longestRetry}
		}
	}
	switch {
	case !r.pending():
		return !shown, nil
	case pc == r.start:
		failed, err := t.cross(ctx, r.sequence, !r.failed)
		if r.failed = failed; !failed {
			*r = retry{}
		}
		return true, err
	case !shown && p.breakpoints.has(pc):
		t.report(Breakpoint)
		return true, nil
	}
	r.steps--
	r.failed = r.failed || pc == r.end()-4
	return true, t.advance(ctx, step)
}

// resumesAt returns t's PC, unless it is going to roll back instead, or
// a vforked child shares the code that we would change.
func (t *Thread) resumesAt() (pc uint64, ok bool) {
	var r unix.PtraceRegs
	err := t.native(unix.PTRACE_GETREGSET, &r)
	return r.Nip, err == nil && htm.MSR(r.Msr).TS() != htm.Transactional && t.process.breakpoints.sharers == 0
}

// cross runs t alone from the start of s until it leaves, or goes back, and
// reports whether its store failed. If breaking, the later breakpoints in s count.
func (t *Thread) cross(ctx context.Context, s sequence, breaking bool) (failed bool, err error) {
	p := t.process
	code, exits := s.fenced()
	for addr := s.start + 4; breaking && addr < s.end(); addr += 4 {
		if p.breakpoints.has(addr) {
			copy(code[addr-s.start:], trapInstruction)
		}
	}
	saved := make([]byte, len(code))
	if _, err := p.memory().read(saved, s.start); err != nil {
		return false, unlessExited(err)
	}
	t.fence = span{s.end(), s.start + uint64(len(code))}
	if _, err = p.memory().write(code, s.start); err == nil {
		err = t.move(ctx, enterCall) // which, unlike run, keeps signal handlers out
	}
	fence := t.fence
	t.fence = span{}
	if p.end == nil {
		_, unrestored := p.memory().write(saved, s.start)
		err = errors.Join(unlessExited(err), unlessExited(unrestored))
	}

	var r unix.PtraceRegs
	if err != nil || t.gone || t.native(unix.PTRACE_GETREGSET, &r) != nil || !fence.holds(r.Nip) {
		return false, err
	}
	if r.Nip == s.end() {
		const stored = 1 << 29 // CR0's EQ
		return r.Ccr&stored == 0, nil
	}
	// The real branch knows best where it goes.
	branch := exits[(r.Nip-s.end())/4-1]
	if err := t.setPC(branch); err != nil || !t.stepped {
		for i := range p.stops {
			if p.stops[i].Thread == t {
				p.stops[i].PC = branch
			}
		}
		return false, unlessExited(err)
	}
	return false, t.advance(ctx, step)
}
