package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/observe/explain"
	"github.com/powertm/powertm/trace"
)

// Wrong advice is worse than none. So each kind is given only on evidence that
// it would help, and tests/report follows each, and tries a look-alike on it.

// noise is the number of attempts in which one abort is not worth advice.
const noise = 100

// A rank orders advice before the number of aborts does.
type rank int8

const (
	aside rank = iota - 1 // it only says what the rest will also cure
	ordinary
	bug // the program is wrong, and the abort hides it
)

// A suggestion is one change to the program.
type suggestion struct {
	Action, Reason string
	Saves          uint64        // the most aborts that it can remove
	Places         []trace.Frame // the lines to look at
	rank           rank
}

// String returns a sentence.
func (s *suggestion) String() string {
	return fmt.Sprintf("%s: %s (%s).", s.Action, s.Reason, plural(s.Saves, "abort"))
}

// maxSeen bounds the places of a suggestion.
const maxSeen = 32

// see adds places that are known and new.
func (s *suggestion) see(places ...trace.Frame) {
	for _, f := range places {
		same := func(g trace.Frame) bool { return g == f || f.Line != 0 && g.File == f.File && g.Line == f.Line }
		if (f.Line != 0 || f.PC != 0) && !callsite.InGoRuntime(f.Function) && len(s.Places) < maxSeen && !slices.ContainsFunc(s.Places, same) {
			s.Places = append(s.Places, f)
		}
	}
}

// suggest returns the advice that follows from the counts, by what it would save.
// Aborts that were injected say nothing about the program, and get none.
func (r *Report) suggest(sites []trace.Site, contentions []trace.Contention) []*suggestion {
	all := append(r.adviseOnSharing(sites, contentions), r.adviseOnCauses(sites, contentions)...)
	bySaving := func(a, b *suggestion) int { return cmp.Or(cmp.Compare(b.rank, a.rank), cmp.Compare(b.Saves, a.Saves)) }
	slices.SortStableFunc(all, bySaving)
	// One change may cure several ills. The worst of them gives the reason.
	first := map[string]*suggestion{}
	all = slices.DeleteFunc(all, func(s *suggestion) bool {
		if known := first[s.Action]; known != nil {
			known.Saves += s.Saves
			known.see(s.Places...)
			return true
		}
		first[s.Action] = s
		return false
	})
	slices.SortStableFunc(all, bySaving)
	if len(all) > 0 && all[0].rank == aside {
		return nil
	}
	return all
}

// advise returns each suggestion as a sentence, and its lines as another.
func (r *Report) advise(sites []trace.Site, contentions []trace.Contention) []string {
	texts := []string{}
	for _, s := range r.suggest(sites, contentions) {
		text := s.String()
		var places []string
		for _, f := range s.Places {
			places = append(places, f.Source())
		}
		if places != nil {
			text += " See " + list(places) + "."
		}
		texts = append(texts, text)
	}
	return texts
}

// list returns "a, b, c and 4 more".
func list(items []string) string {
	const most = 4
	if len(items) > most {
		items = append(items[:most-1:most-1], fmt.Sprint(len(items)-most+1, " more"))
	}
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}

// A remedy is the wording of one change, in which theSites stands for the sites that
// need it. Those whose remedies are equal share a suggestion.
type remedy struct {
	action, reason string
	rank           rank
}

// A prescription gathers suggestions by remedy.
type prescription struct {
	order []remedy
	each  map[remedy]*prescribed
}

type prescribed struct {
	suggestion
	sites []string
}

func (p *prescription) add(cure remedy, site trace.Frame, saves uint64, places ...trace.Frame) {
	s := p.each[cure]
	if s == nil {
		s = &prescribed{}
		p.each[cure], p.order = s, append(p.order, cure)
	}
	const longest = 60
	if name := shorten(siteName(site), longest); !slices.Contains(s.sites, name) {
		s.sites = append(s.sites, name)
	}
	s.Saves += saves
	s.see(places...)
}

func (p *prescription) suggestions() (all []*suggestion) {
	for _, cure := range p.order {
		s := p.each[cure]
		s.Action, s.Reason, s.rank = strings.Replace(cure.action, theSites, list(s.sites), 1), cure.reason, cure.rank
		all = append(all, &s.suggestion)
	}
	return all
}

// theSites is no text that a program's names can hold.
const theSites = "\x00"

func (r *Report) adviseOnCauses(sites []trace.Site, contentions []trace.Contention) []*suggestion {
	explained := map[trace.Frame]bool{}
	for _, c := range contentions {
		explained[c.Site] = explained[c.Site] || c.First.Sharing != trace.UnknownSharing
	}
	p := prescription{each: map[remedy]*prescribed{}}
	for _, s := range sites {
		if r.programs[s.Frame] {
			continue
		}
		floor, habit := noiseFloor(s), r.habits.of(s.Frame)
		if cure, saves := adviseOnLoop(s, habit); saves >= floor {
			p.add(cure, s.Frame, saves, s.Frame)
		}
		if cure, saves := adviseOnSoftwareConflicts(s); saves >= floor && !explained[s.Frame] {
			p.add(cure, s.Frame, saves, s.Frame)
		}
		for _, f := range s.Aborts {
			n := f.Count - f.Injected
			for _, b := range f.Blamed() {
				if cure := adviseOnCulprit(b); cure.action != "" && (cure.rank == bug || b.Count >= floor) {
					p.add(cure, s.Frame, b.Count, b.At)
				}
				n -= b.Count
			}
			if n < floor || isConflict(f.Cause) {
				continue
			}
			if fatal, ok := doom(s); ok && fatal == f.Cause {
				n += conflicts(s)
			}
			if callsite.InGoRuntime(f.At.Function) && f.TEXASR.Persistent() {
				p.add(goRuntimeRemedy, s.Frame, n, s.Frame)
			} else if cure := r.adviseOnCause(s, habit, f); cure.action != "" {
				p.add(cure, s.Frame, n, s.Frame, f.At)
			}
		}
	}
	return p.suggestions()
}

// noiseFloor returns the fewest aborts of a site that are worth advice. In a long
// run threads meet less often, so a good part of many aborts counts however rare.
func noiseFloor(s trace.Site) uint64 {
	const many = 100
	return max(min((s.Committed()+s.Aborted())/noise, max(many, s.Aborted()/10)), 1)
}

// doom returns the cause for which a site can never commit, if there is one. Its
// conflicts only come first, and to mend them would save nothing.
func doom(s trace.Site) (cause trace.Cause, ok bool) {
	if s.Committed() > s.EmptyCommits {
		return 0, false
	}
	for _, f := range s.Aborts {
		if reason, _ := f.Cause.Hardware(); (reason == htm.ReasonFootprintOverflow || reason == htm.ReasonSyscall) && f.Count-f.Injected >= noiseFloor(s) {
			return f.Cause, true
		}
	}
	return 0, false
}

func conflicts(s trace.Site) (n uint64) {
	for _, f := range s.Aborts {
		n += (f.Count - f.Injected) * count(f.Cause == trace.HardwareCause(htm.ReasonTransactionConflict))
	}
	return n
}

func isConflict(c trace.Cause) bool {
	reason, _ := c.Hardware()
	return reason >= htm.ReasonTransactionConflict && reason <= htm.ReasonSelfInducedConflict ||
		c >= trace.LockedRead && c <= trace.ValidateCommit
}

// adviseOnLoop speaks only of a loop that has been seen to give up, and go on, more than once.
func adviseOnLoop(s trace.Site, h habit) (cure remedy, saves uint64) {
	switch {
	case h.loops < 2:
	case h.futile >= h.loops && h.futile > 10*h.lucky && h.futile >= h.hasty:
		return remedy{
			action: "Stop retrying " + theSites + " when " + languageOf(s.Frame).persistent,
			reason: "such a retry fails in the same way, and the thread falls back in the end",
		}, h.futile
	case h.hasty >= h.loops:
		return remedy{
			action: "Wait for the fallback lock to be free before each attempt in " + theSites,
			reason: "threads use up their attempts while another is in the fallback path, and then fall back too",
		}, h.hasty
	}
	return remedy{}, 0
}

// call returns the like of "the call of printf at log.c:12", or else what stands for it.
func call(callee, otherwise string, at trace.Frame) string {
	if callee != "" {
		otherwise = "the call of " + withoutImportPath(callee)
	}
	if at == (trace.Frame{}) {
		return otherwise
	}
	return otherwise + " at " + at.Source()
}

func moveAllocation(at trace.Frame) string {
	if languageOf(at) == inGo {
		return "Move " + call("", "the allocation", at) + " out of the transaction"
	}
	return "Move " + call("", "the call of the allocator", at) + " out of the transaction"
}

// allocatesInGo reports whether a function is one by which Go code allocates.
func allocatesInGo(callee string) bool {
	name, inRuntime := strings.CutPrefix(callee, "runtime.")
	return inRuntime && slices.ContainsFunc([]string{"new", "make", "grow", "malloc", "conv", "concat"}, func(verb string) bool { return strings.HasPrefix(name, verb) })
}

func adviseOnCulprit(b trace.Blame) remedy {
	switch b.Culprit {
	case trace.LazyBinder:
		return remedy{
			action: "Link with -Wl,-z,now, or run with LD_BIND_NOW=1",
			reason: "lazy binding looks a library's function up at its first call, which is too much for a transaction, and each abort undoes the look-up",
		}
	case trace.Allocator:
		return remedy{
			action: moveAllocation(b.At),
			reason: "the allocator makes a system call when it needs memory or gives some back",
		}
	case trace.Sanitizer:
		return remedy{"Mend the bug in " + theSites, strings.TrimSuffix(explain.SanitizerError(b.Callee), ",") + ", and the abort hid its report", bug}
	case trace.FailedCheck:
		return remedy{"Mend the check that fails in " + theSites, call(b.Callee, "a call", b.At) + " tried to end the program, and the abort hid that", bug}
	}
	return remedy{}
}

func (r *Report) adviseOnCause(s trace.Site, h habit, f trace.Failure) remedy {
	reason, hardware := f.Cause.Hardware()
	switch {
	case f.Cause == trace.NeedsSerial && s.Begins[trace.SerialIrrOnWrite] == 0: // under which every write needs that
		return remedy{action: "Move the irrevocable work of " + theSites + " to after the commit", reason: "it has to start again, to run alone"}
	case !hardware:
	case (reason == htm.ReasonSyscall || reason == htm.ReasonFootprintOverflow) && allocatesInGo(f.Callee):
		return remedy{action: moveAllocation(f.At), reason: "now and then the allocator does more than a transaction can"}
	case reason == htm.ReasonSyscall:
		what := "it"
		if f.Callee != "" {
			what = "it makes a system call, and that"
		}
		return remedy{action: "Move " + call(f.Callee, "the system call", f.At) + " out of the transaction in " + theSites, reason: what + " can never commit there"}
	case reason == htm.ReasonFootprintOverflow:
		return r.adviseOnOverflow(s, h, f)
	case reason == htm.ReasonExplicit:
		// Mostly it is the program's own choice, or a lock that is held.
		if s.Commits[trace.HTM] == s.EmptyCommits && h.busy < f.Count/2 && f.Callee == "" && f.Count-f.Injected >= 10 && f.Count == s.Aborted() {
			return remedy{action: "Leave the hardware out of " + theSites, reason: "every attempt ends at the program's own tabort. instruction"}
		}
	case reason == htm.ReasonDisallowed:
		return remedy{action: "Move " + call(f.Callee, "the instruction", f.At) + " out of the transaction in " + theSites, reason: "transactions forbid what it does"}
	case reason == htm.ReasonNestingOverflow && r.Info.Engine == "emulate": // QEMU gives this reason for every tbegin.
		return remedy{action: "Begin only the outermost transaction in " + theSites + ", and count the rest in software", reason: "they are nested more deeply than the processor allows"}
	}
	return remedy{} // the program asked for it, or cannot help it
}

func (r *Report) adviseOnOverflow(s trace.Site, h habit, f trace.Failure) remedy {
	if h.toROT > f.Count/2 && f.RollbackOnly < h.toROT/2 {
		return remedy{} // the program has its own answer, which works
	}
	capacity := "more than the processor can track"
	if r.Info.Capacity != 0 {
		capacity = fmt.Sprint("more than ", r.Info.Capacity, " cache lines")
	}
	verb := "touches "
	if f.RollbackOnly > 0 && f.TEXASR&htm.TEXASRRollbackOnly != 0 {
		verb = "writes "
	}
	if s.Commits[trace.HTM] == s.EmptyCommits {
		return remedy{action: "Split " + theSites + " into smaller transactions, or leave the hardware out", reason: "it never fits, since it " + verb + capacity}
	}
	return remedy{action: "Pack the data of " + theSites + " into fewer cache lines, or split it", reason: "it does not always fit, since it sometimes " + verb + capacity}
}

var goRuntimeRemedy = remedy{
	action: "Move what needs the Go runtime, such as an allocation, out of the transaction in " + theSites,
	reason: "it does more than a transaction can",
}

// adviseOnSoftwareConflicts is for those whose variables the runtime could not tell.
func adviseOnSoftwareConflicts(s trace.Site) (cure remedy, saves uint64) {
	for _, f := range s.Aborts {
		if _, hardware := f.Cause.Hardware(); !hardware && (isConflict(f.Cause) || f.Cause == trace.Restart) {
			saves += f.Count
		}
	}
	if s.Begins[trace.GLWT] > s.Begins[trace.MLWT] {
		return remedy{action: "Run " + theSites + " under ml_wt, unless all threads use the same data", reason: "under gl_wt, any write restarts every other transaction"}, saves
	}
	return remedy{action: "Keep what other threads write out of " + theSites + ", and away from its data", reason: "they wrote to what it used, or right next to that"}, saves
}
