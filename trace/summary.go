package trace

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/observe/varname"
)

// maxRows bounds the sites of a Summary, and its contentions.
const maxRows = 4096

// A Summary adds events up by site. The zero Summary is empty and ready. It must
// be used by one goroutine at a time.
//
// It tells 4,096 sites apart, and as many contentions. The rest are counted
// together under the function "(others)", so the totals stay exact.
type Summary struct {
	Events  uint64 // recorded
	Dropped uint64 // lost by their producers

	sites       map[Frame]*Site
	contentions map[contentionKey]*Contention
	names       map[Frame]Frame // of generated code that was named late
	lastStack   *Stack
	lastSite    *Site
	undecided   map[uint32]lastAbort // by thread, until it begins again or falls back
}

// A lastAbort is what tells whether a thread's next attempt is a retry.
type lastAbort struct {
	site                     *Site
	method                   Method
	rollbackOnly, persistent bool
}

// A Site is the sum of the transactions that one line of a program asks for.
type Site struct {
	Frame           Frame
	Begins, Commits map[Method]uint64
	Aborts          []Failure // the most frequent first
	Fallbacks       uint64
	Suspends        uint64
	// RollbackOnly holds those of the hardware's attempts, counted above too, that were ROTs.
	RollbackOnly Attempts
	// SuspendedAborts counts the aborts that came while the transaction was suspended.
	SuspendedAborts uint64
	// EmptyCommits counts those of the commits that were [Event.Empty].
	EmptyCommits uint64
	// Retries counts the attempts that repeated an aborted one in the same way: moving
	// to a ROT or to another method is none. PersistentRetries is those of them that
	// followed an abort, not injected, whose TEXASR said that a retry would fail too.
	Retries, PersistentRetries uint64
	// The largest footprint of any attempt in hardware, and the most lines that one wrote.
	Footprint, Written uint32
	// The time in attempts that committed, and in those that aborted.
	Useful, Wasted time.Duration
}

// Attempts counts transactions of one kind.
type Attempts struct{ Begins, Commits, Aborts uint64 }

// A Blame counts the aborts that one culprit was behind.
type Blame struct {
	Culprit Culprit
	Count   uint64
	// Of the first of them.
	At     Frame
	Callee string
}

// A Failure counts a site's aborts for one cause.
type Failure struct {
	Cause        Cause
	Count        uint64
	Injected     uint64 // how many of them were forced
	RollbackOnly uint64 // how many of them were of ROTs
	// One of those that were not. If most were at one place, it is one of them.
	At     Frame
	TEXASR htm.TEXASR
	Callee string

	lead   uint64 // of At, in a majority vote
	blamed [len(culpritNames)]Blame
}

// Blamed returns the aborts that had a culprit. At is of the others, if there are any.
func (f *Failure) Blamed() []Blame {
	return slices.DeleteFunc(slices.Clone(f.blamed[:]), func(b Blame) bool { return b.Count == 0 })
}

// Committed returns the commits by all methods.
func (s *Site) Committed() (n uint64) {
	for _, commits := range s.Commits {
		n += commits
	}
	return n
}

// Aborted returns the aborts for all causes.
func (s *Site) Aborted() (n uint64) {
	for _, f := range s.Aborts {
		n += f.Count
	}
	return n
}

// A Contention counts the conflicts between two lines of a program over the
// same variables. The elements of an array count as one variable.
type Contention struct {
	Site  Frame // whose transactions aborted
	Cause Cause
	Count uint64
	First Collision // stands for them all, but has the largest Alike of any
}

type contentionKey struct {
	site, own, other           Frame
	ownVariable, otherVariable string
	cause                      Cause
	sharing                    Sharing
	allocated                  Frame
	apart, transactional       bool // the two are in different objects or elements; the other is in a transaction
}

var others = Frame{Function: "(others)"}

// place drops the address where there is a line, which may have several.
func place(s *Stack) Frame {
	f := s.Top()
	if f.Line != 0 {
		f.PC = 0
	}
	return f
}

// Record counts an event.
func (s *Summary) Record(e *Event) {
	n := e.Weight()
	if e.Kind == Dropped {
		s.Dropped += n
		return
	}
	if e.Kind == Named {
		s.name(e.Site.Top())
		return
	}
	s.Events += n
	site := s.site(e.Site)
	switch e.Kind {
	case Begin:
		site.Begins[e.Method] += n
		site.RollbackOnly.Begins += n * count(e.RollbackOnly)
		s.noteRetry(site, e)
	case Commit:
		site.Commits[e.Method] += n
		site.RollbackOnly.Commits += n * count(e.RollbackOnly)
		site.EmptyCommits += n * count(e.Empty)
		site.Useful += e.Duration
	case Abort:
		site.failure(e.Cause).add(e)
		site.RollbackOnly.Aborts += n * count(e.RollbackOnly)
		site.SuspendedAborts += n * count(e.Suspended)
		site.Wasted += e.Duration
		s.noteAbort(site, e)
	case Suspend:
		site.Suspends += n
	case Fallback:
		site.Fallbacks += n
		delete(s.undecided, e.Thread)
	case Conflict:
		if e.Collision != nil {
			s.contention(site.Frame, e).Count += n
		}
	}
	if e.Method == HTM {
		site.Footprint, site.Written = max(site.Footprint, e.Footprint), max(site.Written, e.Written)
	}
}

// name gives generated code its name, in the rows that it has by its address.
func (s *Summary) name(named Frame) {
	bare := Frame{PC: named.PC}
	if site := s.sites[bare]; site != nil && s.sites[named] == nil {
		delete(s.sites, bare)
		site.Frame, s.sites[named], s.lastStack = named, site, &Stack{}
	}
	if s.names == nil {
		s.names = map[Frame]Frame{}
	}
	if len(s.names) < 16*maxRows {
		s.names[bare] = named
	}
}

// Named returns f with the name that a [Named] event has given it, if one has.
func (s *Summary) Named(f Frame) Frame { return cmp.Or(s.names[f], f) }

func count(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

func (s *Summary) noteAbort(site *Site, e *Event) {
	if s.undecided == nil || len(s.undecided) >= maxRows {
		s.undecided = map[uint32]lastAbort{}
	}
	s.undecided[e.Thread] = lastAbort{site, e.Method, e.RollbackOnly, e.TEXASR.Persistent() && !e.Injected}
}

func (s *Summary) noteRetry(site *Site, begin *Event) {
	last, aborted := s.undecided[begin.Thread]
	if !aborted {
		return
	}
	delete(s.undecided, begin.Thread)
	if begin.Weight() == 1 && last.site == site && last.method == begin.Method && last.rollbackOnly == begin.RollbackOnly {
		site.Retries++
		site.PersistentRetries += count(last.persistent)
	}
}

func (s *Summary) site(stack *Stack) *Site {
	if s.sites == nil {
		s.sites, s.contentions = map[Frame]*Site{}, map[contentionKey]*Contention{}
	} else if stack == s.lastStack {
		return s.lastSite
	}
	key := place(stack)
	site := s.sites[key]
	if site == nil && len(s.sites) >= maxRows {
		key, site = others, s.sites[others]
	}
	if site == nil {
		site = &Site{Frame: key, Begins: map[Method]uint64{}, Commits: map[Method]uint64{}}
		s.sites[key] = site
	}
	s.lastStack, s.lastSite = stack, site
	return site
}

func (s *Site) failure(cause Cause) *Failure {
	for i := range s.Aborts {
		if s.Aborts[i].Cause == cause {
			return &s.Aborts[i]
		}
	}
	s.Aborts = append(s.Aborts, Failure{Cause: cause})
	return &s.Aborts[len(s.Aborts)-1]
}

func (f *Failure) add(e *Event) {
	n := e.Weight()
	f.Count += n
	f.RollbackOnly += n * count(e.RollbackOnly)
	switch at := place(e.At); {
	case e.Injected:
		f.Injected += n
	case e.Culprit != NoCulprit && int(e.Culprit) < len(f.blamed):
		b := &f.blamed[e.Culprit]
		if b.Count == 0 {
			*b = Blame{Culprit: e.Culprit, At: at, Callee: e.Callee}
		}
		if b.Count += n; f.TEXASR == 0 {
			f.At, f.TEXASR, f.Callee = at, e.TEXASR, e.Callee
		}
	case f.lead != 0 && at == f.At:
		f.lead += n
	case f.lead >= n:
		f.lead -= n
	default:
		f.At, f.TEXASR, f.Callee, f.lead = at, e.TEXASR, e.Callee, n-f.lead
	}
}

func (s *Summary) contention(site Frame, e *Event) *Contention {
	c := *e.Collision
	_, elements := varname.SameArray(c.Own.Variable, c.Other.Variable)
	key := contentionKey{
		site, place(c.Own.At), place(c.Other.At),
		varname.Array(c.Own.Variable), varname.Array(c.Other.Variable), e.Cause, c.Sharing,
		place(c.Own.Allocated), elements || c.Own.Object != c.Other.Object, c.Other.Transactional,
	}
	if s.contentions[key] == nil && len(s.contentions) >= maxRows {
		key, c = contentionKey{site: others}, Collision{}
	}
	row := s.contentions[key]
	if row == nil {
		// Whole stacks could hold far more memory than the rows do.
		c.Own.At, c.Other.At = &Stack{[]Frame{key.own}}, &Stack{[]Frame{key.other}}
		c.Own.Allocated, c.Other.Allocated = innermost(c.Own.Allocated), innermost(c.Other.Allocated)
		row = &Contention{Site: key.site, Cause: key.cause, First: c}
		s.contentions[key] = row
	}
	row.First.Own.Alike, row.First.Other.Alike = max(row.First.Own.Alike, c.Own.Alike), max(row.First.Other.Alike, c.Other.Alike)
	return row
}

func innermost(s *Stack) *Stack {
	if s == nil {
		return nil
	}
	return &Stack{[]Frame{place(s)}}
}

// Sites returns a copy of the sites, those with the most aborts first.
func (s *Summary) Sites() []Site {
	sites := make([]Site, 0, len(s.sites))
	for _, original := range s.sites {
		site := *original
		site.Begins, site.Commits, site.Aborts = maps.Clone(site.Begins), maps.Clone(site.Commits), slices.Clone(site.Aborts)
		for i := range site.Aborts {
			site.Aborts[i].At = s.Named(site.Aborts[i].At)
		}
		slices.SortFunc(site.Aborts, func(a, b Failure) int {
			return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Cause, b.Cause))
		})
		sites = append(sites, site)
	}
	slices.SortFunc(sites, func(a, b Site) int {
		return cmp.Or(cmp.Compare(b.Aborted(), a.Aborted()), cmp.Compare(b.Committed(), a.Committed()), compareFrames(a.Frame, b.Frame))
	})
	return sites
}

// Contentions returns a copy of the contentions, the most frequent first. Their
// stacks have only the innermost frame.
func (s *Summary) Contentions() []Contention {
	keys := slices.SortedFunc(maps.Keys(s.contentions), func(a, b contentionKey) int {
		return cmp.Or(cmp.Compare(s.contentions[b].Count, s.contentions[a].Count),
			compareFrames(a.site, b.site), compareFrames(a.own, b.own), compareFrames(a.other, b.other),
			cmp.Compare(a.ownVariable, b.ownVariable), cmp.Compare(a.otherVariable, b.otherVariable),
			cmp.Compare(a.cause, b.cause), cmp.Compare(a.sharing, b.sharing), compareFrames(a.allocated, b.allocated),
			cmp.Compare(count(a.apart), count(b.apart)), cmp.Compare(count(a.transactional), count(b.transactional)))
	})
	rows := make([]Contention, len(keys))
	for i, key := range keys {
		rows[i] = *s.contentions[key]
		if c := &rows[i]; len(s.names) > 0 {
			c.Site, c.First.Own.At, c.First.Other.At = s.Named(c.Site), &Stack{[]Frame{s.Named(key.own)}}, &Stack{[]Frame{s.Named(key.other)}}
		}
	}
	return rows
}

func compareFrames(a, b Frame) int {
	return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Function, b.Function), cmp.Compare(a.PC, b.PC))
}
