package debug

import "maps"

// These methods serve another debugger, which runs the target itself.

// Extend returns that debugger's plan with what the session's catchpoints need.
func (s *Session) Extend(theirs *Plan) *Plan {
	if len(s.breakpoints) == 0 {
		return theirs
	}
	if theirs.Backward { // a probe's event comes after it, and so has been passed
		clear(s.software.awaited)
	}
	both, ours := *theirs, s.plan(goal{})
	maps.Copy(ours.Breakpoints, theirs.Breakpoints)
	both.Breakpoints, both.Catch = ours.Breakpoints, both.Catch|ours.Catch
	return &both
}

// Judge returns the report of a stop under such a plan, or nil if it hit no catchpoint.
func (s *Session) Judge(stop Stop) *Report {
	if len(s.breakpoints) == 0 || stop.Kind != Trapped {
		return nil
	}
	s.moved()
	clear(s.statements)
	s.current = stop.Thread
	r := &Report{Stop: stop, PID: s.target.Traits().PID}
	if s.judge(r, goal{reached: func(*Report) bool { return false }}) {
		return r
	}
	return nil
}

// ThreadLocal is [symbols.Scope.ThreadLocal] in a thread.
func (s *Session) ThreadLocal(id ThreadID, addr, offset uint64) (uint64, error) {
	return s.inspect(id).scope().ThreadLocal(addr, offset)
}
