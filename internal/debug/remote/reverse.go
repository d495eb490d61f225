package remote

import (
	"slices"

	"github.com/powertm/powertm/internal/debug"
)

// reverseFeatures are what qSupported adds for a target that can go backwards.
func (s *Server) reverseFeatures() string {
	if _, can := s.Target.(debug.Reversible); can {
		return ";ReverseStep+;ReverseContinue+"
	}
	return ""
}

// goBack handles bs and bc.
func (c *connection) goBack(how string) string {
	if c.reverseFeatures() == "" || how != "s" && how != "c" {
		return unsupported
	}
	plan := c.plan
	if plan.Backward = true; how == "s" {
		if plan.Step = c.stepping; plan.Step == 0 {
			plan.Step = c.thread()
		}
	}
	if c.stepsOverWatch(&plan) {
		return c.stopReply()
	}
	return c.run(&plan, func(debug.ThreadID) bool { return true })
}

// stepsOverWatch deals with gdb's belief that on POWER a watchpoint traps before
// the access. It steps over that unwatched, but the target has made it already.
func (c *connection) stepsOverWatch(plan *debug.Plan) bool {
	touched := c.stop.Touched
	if len(touched) == 0 || plan.Step != c.stop.Thread || slices.Contains(plan.Watches, touched[0].Watch) {
		return false
	}
	c.stop = debug.Stop{Thread: plan.Step, Stepped: true}
	return true
}
