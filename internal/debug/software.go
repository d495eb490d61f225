package debug

import (
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/wire"
)

// A SoftwareTransaction is an attempt of runtime/tm or runtime/itm, as read
// from its descriptor.
type SoftwareTransaction struct {
	Runtime string
	Method  wire.Method
	Depth   int // 1 in the outermost transaction
	Attempt int // from 1
	Outcome Outcome
	Reason  wire.Reason // if it has Failed
	Restart uint64      // where a restart resumes, in C

	Accesses []LoggedAccess
	// Unplaced counts the reads and writes that the logs give no address for,
	// or that lie past maxLogged.
	Unplaced int
	LogErr   error // why the logs could not be read
}

// A LoggedAccess is an entry of a software transaction's logs.
type LoggedAccess struct {
	Name     string // of the variable, or ""
	Addr     uint64
	Write    bool
	Old, New *expr.Value // nil where not known
}

// maxLogged limits how much of a log is read.
const maxLogged = 1000

// A runtime says where to stop in one of our runtimes, and how to read it. The
// tests of package tests/tmgdb keep these names true.
type runtime struct {
	marker        string // a function that only this runtime has
	begin, commit string
	aborts        []string
	// read returns the attempt that the thread is in, or nil.
	read func(*inspector) *SoftwareTransaction
	// reason is asked at the start of one of aborts, which may end only an inner transaction.
	reason func(*inspector) (reason wire.Reason, outermost bool)
	// commitReturnsBool says that commit returns even if it fails.
	commitReturnsBool bool
	// gate is for a runtime that passes begin, commit and aborts inside hardware
	// transactions too.
	gate *gate
}

// A gate keeps a runtime's probes out of hardware transactions, where a stop
// would doom them. They are planted only while a thread is in software, when
// the runtime lets no thread use the hardware.
type gate struct {
	entries []string // each software attempt passes one, and no hardware attempt does
	resume  string   // an expression for where the body starts, at an entry
	open    string   // an expression that holds during a software attempt, from its body on
}

// softwareProbes are the breakpoints by which the events of software
// transactions are caught. A begin or a commit is reported once it returns.
type softwareProbes struct {
	searched bool
	runtimes []*runtime
	entries  map[uint64]probe
	returns  map[uint64]bool
	awaited  map[activation]awaitedReturn // by thread or goroutine, with no depth

	// The attempt that the present stop concerns, which may be over.
	reported   *SoftwareTransaction
	reportedOn ThreadID
}

type probe struct {
	runtime *runtime
	event   Events
	at      symbols.Statement
}

type awaitedReturn struct {
	probe
	addr    uint64
	attempt *SoftwareTransaction // as it stood before its commit
}

func (s *Session) findRuntimes() *softwareProbes {
	p := &s.software
	if p.searched {
		return p
	}
	*p = softwareProbes{searched: true, entries: map[uint64]probe{}, returns: map[uint64]bool{}, awaited: map[activation]awaitedReturn{}}
	for _, rt := range []*runtime{&goRuntime, &cRuntime} {
		markers := s.Symbols.Functions(rt.marker)
		if len(markers) == 0 {
			continue
		}
		p.runtimes = append(p.runtimes, rt)
		module := s.Symbols.Locate(markers[0].Start).Module
		add := func(event Events, names ...string) {
			for _, name := range names {
				for _, fn := range s.Symbols.Functions(name) {
					if s.Symbols.Locate(fn.Start).Module == module {
						body := s.Symbols.Body(fn.Start)
						p.entries[body.Addr] = probe{rt, event, body}
					}
				}
			}
		}
		if s.gated(rt) {
			for _, name := range rt.gate.entries {
				for _, body := range s.Symbols.FunctionBodies(name) {
					p.entries[body.Addr] = probe{rt, Began, body}
				}
			}
		} else {
			add(Began, rt.begin)
		}
		add(Committed, rt.commit)
		add(Aborted, rt.aborts...)
	}
	return p
}

func (s *Session) gated(rt *runtime) bool { return rt.gate != nil && s.target.Traits().StopsDoom }

// probedEvents returns those of events that can be probed for in a runtime just now.
func (s *Session) probedEvents(rt *runtime, events Events) Events {
	if !s.gated(rt) {
		return events
	}
	for _, thread := range s.target.Threads() {
		if s.inspect(thread.ID).number(rt.gate.open) != 0 {
			return events | Began
		}
	}
	return Began
}

// softwareBreakpoints returns the addresses that catch the given events.
func (s *Session) softwareBreakpoints(events Events) (addresses []uint64) {
	s.software.reported = nil
	if events == 0 {
		return nil
	}
	if events&Began != 0 {
		events |= Aborted // in C, a restart begins the next attempt without a call
	}
	p := s.findRuntimes()
	for _, rt := range p.runtimes {
		probed := s.probedEvents(rt, events)
		for addr, entry := range p.entries {
			if entry.runtime == rt && probed&entry.event != 0 {
				addresses = append(addresses, addr)
			}
		}
	}
	for _, awaited := range p.awaited {
		addresses = append(addresses, awaited.addr)
	}
	return addresses
}

// softwareEvent returns the event that a stop at a breakpoint stands for, if any.
func (s *Session) softwareEvent(stop Stop) (Events, *SoftwareTransaction) {
	p := &s.software
	entry, isEntry := p.entries[stop.PC]
	if !isEntry && !p.returns[stop.PC] {
		return 0, nil
	}
	s.standAt(stop.Thread, entry.at)
	in := s.inspect(stop.Thread)
	owner := s.activationOf(stop.Thread, in.frame)
	owner.depth = 0
	awaited, isAwaited := p.awaited[owner]
	var attempt *SoftwareTransaction
	switch {
	case isEntry:
		delete(p.awaited, owner)
		attempt = s.enterProbe(entry, in, owner)
	case isAwaited && awaited.addr == stop.PC:
		delete(p.awaited, owner)
		entry, attempt = awaited.probe, s.leaveProbe(awaited, in)
	}
	if attempt == nil || attempt.Method == wire.HTM {
		return 0, nil
	}
	p.reported, p.reportedOn = attempt, stop.Thread
	return entry.event, attempt
}

// enterProbe returns the attempt if its event is to be reported now.
func (s *Session) enterProbe(entry probe, in *inspector, owner activation) *SoftwareTransaction {
	p := &s.software
	await := func(event Events, addr uint64, attempt *SoftwareTransaction) {
		p.awaited[owner], p.returns[addr] = awaitedReturn{probe{runtime: entry.runtime, event: event}, addr, attempt}, true
	}
	if entry.event == Began && s.gated(entry.runtime) {
		await(Began, in.number(entry.runtime.gate.resume), nil)
		return nil
	}
	if entry.event == Began {
		await(Began, s.returnAddress(0), nil)
		return nil
	}
	attempt := entry.runtime.read(s.inspect(in.thread))
	switch {
	case attempt == nil:
	case entry.event == Committed && attempt.Depth == 1:
		await(Committed, s.returnAddress(0), attempt)
	case entry.event == Aborted:
		reason, outermost := entry.runtime.reason(in)
		if !outermost {
			return nil
		}
		attempt.Outcome, attempt.Reason = Failed, reason
		if attempt.Restart != 0 && attempt.Reason != wire.Cancel {
			await(Began, attempt.Restart, nil)
		}
		return attempt
	}
	return nil
}

func (s *Session) leaveProbe(awaited awaitedReturn, in *inspector) *SoftwareTransaction {
	if awaited.event == Began {
		if attempt := awaited.runtime.read(in); attempt != nil && attempt.Depth == 1 {
			return attempt
		}
		return nil
	}
	if awaited.runtime.commitReturnsBool && uint8(in.number("$"+s.arch.result)) == 0 {
		return nil
	}
	awaited.attempt.Outcome = Succeeded
	return awaited.attempt
}

// Software returns the software transaction that a thread is in, or has just
// been caught ending, or else nil.
func (s *Session) Software(id ThreadID) *SoftwareTransaction {
	if s.target == nil {
		return nil
	}
	p := s.findRuntimes()
	if p.reported != nil && p.reportedOn == id {
		return p.reported
	}
	for _, rt := range p.runtimes {
		if attempt := rt.read(s.inspect(id)); attempt != nil && attempt.Method != wire.HTM {
			return attempt
		}
	}
	return nil
}

// An inspector reads a runtime's variables in a thread's innermost frame.
// After the first thing that it cannot read, it returns zeros.
type inspector struct {
	*Env
	thread ThreadID
	err    error
}

func (s *Session) inspect(id ThreadID) *inspector {
	f, _ := s.frameOf(id, 0)
	return &inspector{Env: s.envOf(id, f, Running, OwnView), thread: id}
}

func (in *inspector) check(v expr.Value, err error) expr.Value {
	if in.err == nil {
		in.err = err
	}
	if in.err != nil {
		return expr.FromBits(expr.Long, 0)
	}
	return v
}

// field follows a path of members from v.
func (in *inspector) field(v expr.Value, path string) expr.Value {
	for name := range strings.SplitSeq(path, ".") {
		v = in.check(v.Member(name, in))
	}
	return v
}

func (in *inspector) uint(v expr.Value) uint64 {
	n, err := v.Uint(in)
	if in.check(v, err); in.err != nil {
		return 0
	}
	return n
}

func (in *inspector) number(expression string) uint64 { return in.uint(in.check(in.Eval(expression))) }

func (in *inspector) word(addr uint64) uint64 { return in.uint(expr.At(expr.UnsignedLong, addr)) }
