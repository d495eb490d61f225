package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/observe/varname"
	"github.com/powertm/powertm/trace"
)

// A clash is a kind of conflict that has a remedy of its own.
type clash uint8

const (
	unexplained clash = iota
	// False sharing, between:
	ofFields    // parts of one object
	ofVariables // separate variables
	ofElements  // the elements of an array
	ofObjects   // objects on the heap
	// True sharing:
	inTransactions
	withPlainAccess
	// And the rest:
	whileSuspended
	inLibrary
	byFallback
)

func (k clash) isFalse() bool { return k >= ofFields && k <= ofObjects }

// clashOf returns the kind of a contention, and what it is over. Contentions that
// are equal in both get one suggestion.
func (r *Report) clashOf(c trace.Contention, isFallback func(trace.Frame) bool) (kind clash, over string) {
	own, other := c.First.Own, c.First.Other
	reason, _ := c.Cause.Hardware()
	plain, at := reason == htm.ReasonNonTransactionalConflict, other.At.Top()
	switch {
	case c.First.Sharing == trace.UnknownSharing || reason == htm.ReasonFetchConflict:
		return unexplained, ""
	case own.Variable == varname.Runtime || plain && c.First.Sharing == trace.TrueSharing && isFallback(at):
		return byFallback, ""
	case reason == htm.ReasonSelfInducedConflict:
		return whileSuspended, at.Source()
	case own.Variable == varname.Allocator || own.Variable == varname.Library:
		return inLibrary, own.Variable
	case varname.Foreign(own.Variable) || varname.Foreign(other.Variable):
		return unexplained, ""
	case c.First.Sharing == trace.TrueSharing && plain && !other.Transactional:
		return withPlainAccess, whole(own)
	case c.First.Sharing == trace.TrueSharing:
		return inTransactions, whole(own)
	}
	if array, ok := varname.SameArray(own.Variable, other.Variable); ok && own.Object == other.Object {
		return ofElements, array
	}
	a, b := whole(own), whole(other)
	switch {
	case own.Object != other.Object && own.Allocated.Top() == other.Allocated.Top() && strings.Contains(own.Variable+other.Variable, "[]") && a == b:
		array, _, _ := strings.Cut(max(own.Variable, other.Variable), "[]")
		return ofElements, array + "[]"
	case a == b && strings.HasPrefix(own.Variable, "(a map"):
		return unexplained, ""
	case own.Object != other.Object && own.Object != 0 && other.Object != 0:
		return ofObjects, min(a, b) + "\x00" + max(a, b)
	case own.Variable == other.Variable && (own.Variable == "" || own.Variable[0] == '*') && own.Allocated != nil && own.At.Top() == at:
		return ofElements, "element of the block"
	case own.Variable != "" && own.Variable == other.Variable:
		if own.Object == 0 && strings.ContainsAny(own.Variable, "*>") || strings.Contains(own.Variable, "[]") { // of a trace that has no objects
			return ofElements, own.Variable
		}
		return unexplained, "" // within something like a mutex or a map
	case a == b && own.Variable != "" || own.Object != 0 && own.Object == other.Object:
		return ofFields, min(a, b)
	}
	const lineSize = 128
	return ofVariables, fmt.Sprint(own.Address / lineSize)
}

// whole stands for the variable or type of which an access touched a part, or if
// that has no name for the line that used it.
func whole(a trace.Access) string {
	if a.Variable == "" {
		return cmp.Or(a.Allocated, a.At).Top().Source()
	}
	return varname.Whole(a.Variable, languageOf(a.At.Top()) == inGo)
}

// A cluster is the contentions that one change would remove.
type cluster struct {
	kind  clash
	over  string
	all   []trace.Contention
	count uint64
}

func (r *Report) clusters(contentions []trace.Contention) (all []*cluster) {
	won, stored := map[trace.Frame]uint64{}, map[trace.Frame]bool{}
	for _, c := range contentions {
		at := c.First.Other.At.Top()
		won[at] += c.Count
		stored[at] = stored[at] || at == c.Site && c.First.Other.Write && !c.First.Own.Write && !c.First.Other.Transactional
	}
	// An adaptive lock also falls back with no abort just before, but then from the site's own line.
	isFallback := func(at trace.Frame) bool { return 4*r.habits.knockOn[at] > won[at] || stored[at] }
	type key struct {
		kind clash
		over string
	}
	index := map[key]*cluster{}
	for _, c := range contentions {
		kind, over := r.clashOf(c, isFallback)
		g := index[key{kind, over}]
		if g == nil {
			g = &cluster{kind: kind, over: over}
			index[key{kind, over}], all = g, append(all, g)
		}
		g.all, g.count = append(g.all, c), g.count+c.Count
	}
	return all
}

// A usage is what the contentions say of one variable.
type usage struct {
	reallyShared map[trace.Frame]uint64 // the aborts for true sharing of it, by site
	alike        uint16                 // see [trace.Access]
}

func usages(clusters []*cluster) map[string]*usage {
	all := map[string]*usage{}
	for _, g := range clusters {
		for _, c := range g.all {
			for i, a := range []trace.Access{c.First.Own, c.First.Other} {
				u := all[identity(a)]
				if u == nil {
					u = &usage{reallyShared: map[trace.Frame]uint64{}}
					all[identity(a)] = u
				}
				if u.alike = max(u.alike, a.Alike); i == 0 && (g.kind == inTransactions || g.kind == withPlainAccess) {
					u.reallyShared[c.Site] += c.Count
				}
			}
		}
	}
	return all
}

// identity is the same for all the elements of an array.
func identity(a trace.Access) string {
	return cmp.Or(varname.Array(a.Variable), a.At.Top().Source())
}

func (r *Report) adviseOnSharing(sites []trace.Site, contentions []trace.Contention) (all []*suggestion) {
	byFrame := map[trace.Frame]trace.Site{}
	for _, s := range sites {
		byFrame[s.Frame] = s
	}
	clusters := r.clusters(slices.DeleteFunc(slices.Clone(contentions), func(c trace.Contention) bool {
		_, doomed := doom(byFrame[c.Site])
		return doomed && c.Cause == trace.HardwareCause(htm.ReasonTransactionConflict)
	}))
	used := usages(clusters)
	for _, g := range clusters {
		site := byFrame[g.all[0].Site]
		if g.kind == unexplained || g.count < noiseFloor(site) || g.kind.isFalse() && !g.worthPadding(used) {
			continue
		}
		s := g.suggestion(languageOf(g.all[0].First.Own.At.Top(), g.all[0].First.Other.At.Top(), site.Frame))
		if g.kind.isFalse() && g.wouldOverflow(site, used, r.Info.Capacity) {
			if g.kind != ofElements || !g.isDealtOut(used) {
				continue
			}
			s.Action = "Give each thread a range of " + strings.TrimPrefix(g.arrays(), "element of ") + " that has cache lines to itself"
			s.Reason = fmt.Sprintf("they share cache lines, but no data, and with padding a transaction would not fit in %d lines", r.Info.Capacity)
		}
		all = append(all, s)
	}
	return all
}

// worthPadding reports false if the same transactions mostly abort because they
// really share the same variables. Padding would then only move the conflicts.
func (g *cluster) worthPadding(used map[string]*usage) bool {
	type victim struct {
		site     trace.Frame
		variable string
	}
	seen, really := map[victim]bool{}, uint64(0)
	for _, c := range g.all {
		for _, v := range []victim{{c.Site, identity(c.First.Own)}, {c.Site, identity(c.First.Other)}} {
			if !seen[v] {
				seen[v], really = true, really+used[v.variable].reallyShared[v.site]
			}
		}
	}
	return g.count > really
}

// wouldOverflow reports whether a site's transactions touch so many of the things
// to be padded that they might then not fit, or already overflow more than they conflict.
func (g *cluster) wouldOverflow(site trace.Site, used map[string]*usage, capacity uint32) bool {
	const few = 8
	var alike uint16
	for _, c := range g.all {
		alike = max(alike, used[identity(c.First.Own)].alike, used[identity(c.First.Other)].alike)
	}
	overflows := slices.ContainsFunc(site.Aborts, func(f trace.Failure) bool {
		return f.Cause == trace.HardwareCause(htm.ReasonFootprintOverflow) && f.Count-f.Injected > g.count
	})
	return overflows && alike > 1 || capacity != 0 && alike >= few && site.Footprint+uint32(alike) > capacity
}

// isDealtOut reports whether each thread seems to have elements of its own.
func (g *cluster) isDealtOut(used map[string]*usage) bool {
	return !slices.ContainsFunc(g.all, func(c trace.Contention) bool {
		return len(used[identity(c.First.Own)].reallyShared)+len(used[identity(c.First.Other)].reallyShared) > 0
	})
}

// subjects lists the variables of some accesses, by address, with where they were allocated.
func subjects(accesses []trace.Access, name func(trace.Access) string) string {
	slices.SortStableFunc(accesses, func(a, b trace.Access) int { return cmp.Compare(a.Address%128, b.Address%128) })
	var names, origins []string
	for _, a := range accesses {
		if text := name(a); !slices.Contains(names, text) && len(names) < maxHabits {
			names = append(names, text)
		}
		if at := a.Allocated.Top().Source(); a.Allocated != nil && !slices.Contains(origins, at) {
			origins = append(origins, at)
		}
	}
	if origins != nil {
		return list(names) + " (allocated at " + list(origins) + ")"
	}
	return list(names)
}

// subject names what an access touched, and all the elements of an array alike.
func subject(a trace.Access) string {
	switch {
	case a.Variable != "":
		return varname.Array(variable(a))
	case a.Allocated != nil:
		return fmt.Sprint("the data at offset ", a.Address-a.Object)
	}
	return "the data at " + variable(a)
}

func (g *cluster) sides() (own, both []trace.Access) {
	for _, c := range g.all {
		own, both = append(own, c.First.Own), append(both, c.First.Own, c.First.Other)
	}
	return own, both
}

// arrays names what is to be padded as a whole: an array's elements, or objects.
func (g *cluster) arrays() string {
	_, both := g.sides()
	return subjects(both, func(a trace.Access) string {
		switch {
		case g.kind == ofElements:
			if array, ok := strings.CutSuffix(withoutImportPath(g.over), "[]"); ok {
				return "element of " + array
			}
			return withoutImportPath(g.over)
		case a.Variable == "" && a.Allocated == nil:
			return "block that " + a.At.Top().Source() + " uses"
		case a.Variable == "" || a.Variable[0] == '*':
			return "block"
		}
		return strings.TrimPrefix(strings.Trim(withoutImportPath(whole(a)), "()"), "a ")
	})
}

func (g *cluster) suggestion(l *language) *suggestion {
	const noData = "share a cache line, but no data"
	s, first := &suggestion{Saves: g.count}, g.all[0].First
	own, both := g.sides()
	for _, c := range g.all {
		s.see(c.First.Own.At.Top(), c.First.Other.At.Top())
	}
	slices.SortStableFunc(s.Places[:min(len(s.Places), 2)], func(a, b trace.Frame) int { return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line)) })
	if g.kind != byFallback {
		s.see(first.Own.Allocated.Top(), first.Other.Allocated.Top())
	}
	switch g.kind {
	case ofFields:
		s.Action, s.Reason = "Pad "+subjects(both, subject)+" apart, with "+l.fields, "they "+noData
	case ofVariables:
		s.Action, s.Reason = "Pad "+subjects(both, subject)+" apart, with "+l.variables, "they "+noData
	case ofElements:
		s.Action, s.Reason = "Pad each "+g.arrays()+" to 128 bytes, "+l.elements, "those of different "+l.threads+" "+noData
	case ofObjects:
		s.Action, s.Reason = "Give each "+g.arrays()+" cache lines of its own, "+l.objects, "neighbours on the heap "+noData
	case inTransactions:
		s.Action = "Use " + subjects(own, subject) + " later in the transaction, or split it between " + l.threads
		s.Reason = "they really share it, so padding will not help"
	case withPlainAccess:
		s.Action = "Use " + subjects(own, subject) + " less often at " + first.Other.At.Top().Source() + ", outside any transaction"
		s.Reason = l.threads + " really share it, so padding will not help, and such an access always wins"
	case whileSuspended:
		s.Action = "Keep what " + g.over + " stores while suspended off the cache line of " + subjects(own, subject)
		s.Reason = "its own transaction uses that line"
	case inLibrary:
		s.Action = "Move the call at " + first.Own.At.Top().Source() + " out of the transaction"
		if g.over == varname.Allocator {
			s.Action = moveAllocation(first.Own.At.Top())
		}
		s.Reason = l.threads + " collide in " + strings.Trim(g.over, "()")
	default:
		s.Action, s.rank = "Mend the causes above first", aside
		s.Reason = "transactions that leave the hardware abort those still in it, through the runtime's own state"
		if first.Own.Variable != varname.Runtime {
			s.Reason = "each fallback aborts the transactions that have read " + subjects(own, subject) + ", and those aborts will go too"
		}
	}
	return s
}
