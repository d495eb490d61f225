package record

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/internal/wire/mark"
	"github.com/powertm/powertm/trace"
)

// A runtime that records its own events runs other instructions than one that does
// not, and so would change a seeded run. There the recorder watches software
// transactions from outside. Marks tell it where attempts begin and end, and the
// calls of the runtimes' barriers what they read and write.

const (
	// maxSoftTouches bounds the accesses that are kept of one attempt.
	maxSoftTouches = 4096
	// pastWriters is how many attempts that have ended can still be blamed for a conflict.
	pastWriters = 64
	// stripe is how far apart two addresses are taken to be at most, if they share a lock.
	stripe = 128
)

// software is what the recorder knows of software transactions.
type software struct {
	runners  map[runnerKey]*softAttempt // the latest of each, while it lives or may be tried again
	numbers  map[runnerKey]uint32       // of Go's descriptors, which stand for threads
	writers  []*softAttempt             // live or lately ended, the newest last
	barriers map[runnerKey]barrier      // by address of code
	clock    uint64                     // counts marks
}

// A runnerKey names a thread or goroutine, or whatever else has a number in an address space.
type runnerKey struct {
	memory *memory.Space
	id     uint64
}

type softAttempt struct {
	trace.Event // its Begin
	space       *space
	touches     []touch
	began       uint64 // by software.clock
	ended       uint64 // 0 while it lives
	cause       trace.Cause
}

// WatchSoftware makes the recorder follow the runtimes' barriers. Call it before
// the machine runs, and then Marked for each mark.
func (r *Recorder) WatchSoftware() {
	r.software = &software{runners: map[runnerKey]*softAttempt{}, numbers: map[runnerKey]uint32{}, barriers: map[runnerKey]barrier{}}
}

func runner(cpu *power.CPU, isGo bool) runnerKey {
	if isGo {
		return runnerKey{cpu.Space, cpu.GPR[goroutineRegister]}
	}
	return runnerKey{cpu.Space, uint64(cpu.ID)}
}

// Marked records what a runtime has said at pc.
func (r *Recorder) Marked(cpu *power.CPU, pc uint64, m mark.Mark) {
	if m.Site == mark.NoSite {
		return
	}
	t, w := r.thread(cpu), r.software
	key := runner(cpu, m.Site == 0)
	before := w.runners[key]
	if w.clock++; m.Kind == mark.Begin {
		w.runners[key] = r.beganInSoftware(t, pc, m, before)
		return
	}
	if before == nil || before.ended != 0 { // it began before a fork
		return
	}
	e := before.Event
	e.Kind, e.Time, e.Method, before.ended = trace.Commit, r.kernel.Time(), trace.Method(m.Method), w.clock
	e.Duration = max(e.Time.Sub(before.Time), time.Nanosecond)
	for _, a := range before.touches {
		e.Footprint, e.Written = e.Footprint+1, e.Written+uint32(count(a.write))
	}
	if m.Kind == mark.Abort {
		e.Kind, e.Cause = trace.Abort, trace.LockedRead+trace.Cause(m.Reason)
		r.abortedInSoftware(t, pc, before, &e, m.Reason)
	}
	if before.cause = e.Cause; m.Kind == mark.Commit || m.Reason == wire.Cancel || m.Reason == wire.Panic {
		delete(w.runners, key)
	}
	r.queue.add(&e, nil)
}

func (r *Recorder) beganInSoftware(t *thread, pc uint64, m mark.Mark, before *softAttempt) *softAttempt {
	s, w := r.space(t), r.software
	a := &softAttempt{space: s, began: w.clock}
	a.Event = trace.Event{Kind: trace.Begin, Time: r.kernel.Time(), Thread: uint32(t.cpu.ID), Method: trace.Method(m.Method)}
	if m.Site == 0 {
		s.scratch.take(s, t, pc)
		descriptor := runnerKey{t.cpu.Space, m.Attempt}
		w.numbers[descriptor] = cmp.Or(w.numbers[descriptor], uint32(len(w.numbers)+1))
		a.Thread = w.numbers[descriptor]
	} else {
		site := s.codeAt(m.Site&^3 | returnAddress)
		s.scratch.calls = s.scratch.calls[:0]
		for i := range site.calls {
			s.scratch.calls = append(s.scratch.calls, &site.calls[i])
		}
	}
	a.Site = s.stackFrom(s.scratch.calls[s.scratch.calls.own():])
	if before != nil && before.ended != 0 && before.Site == a.Site && before.Method != a.Method && before.cause != trace.LockedRead+trace.Cause(wire.Retry) {
		fallback := a.Event
		fallback.Kind, fallback.Cause = trace.Fallback, before.cause
		r.queue.add(&fallback, nil)
	}
	r.queue.add(&a.Event, nil)
	return a
}

// abortedInSoftware says where the attempt stood, and adds the conflict that explains its abort.
func (r *Recorder) abortedInSoftware(t *thread, pc uint64, a *softAttempt, abort *trace.Event, reason wire.Reason) {
	// Go has left the body by now, but an abort at an access came from the latest.
	if n := len(a.touches); reason < wire.ValidateCommit && n > 0 {
		abort.At = a.touches[n-1].at.stack
	} else {
		abort.At = a.space.place(t, pc).stack
	}
	if reason > wire.ValidateCommit {
		return
	}
	suspects := a.touches
	if reason <= wire.LockedWrite && len(suspects) > 0 {
		suspects = suspects[len(suspects)-1:]
	}
	e := a.Event
	e.Kind, e.Time, e.Method, e.Cause, e.Collision = trace.Conflict, abort.Time, abort.Method, abort.Cause, r.software.collision(a, suspects)
	r.queue.add(&e, nil)
}

// collision finds the write of an overlapping attempt that comes closest to one of
// the loser's accesses. Under a method with one lock, any write will do.
func (w *software) collision(loser *softAttempt, suspects []touch) *trace.Collision {
	var own, other touch
	var winner *softAttempt
	nearest := ^uint64(0)
	for _, rival := range slices.Backward(w.writers) {
		if rival == loser || rival.space != loser.space || rival.ended != 0 && rival.ended < loser.began || nearest == 0 {
			continue
		}
		for _, b := range rival.touches {
			for i := 0; b.write && i < len(suspects); i++ {
				if d := distance(suspects[i], b); d < nearest {
					own, other, winner, nearest = suspects[i], b, rival, d
				}
			}
		}
	}
	c := &trace.Collision{Own: trace.Access{At: loser.Site}}
	if winner != nil && nearest < stripe {
		c.Own = loser.space.describe(own)
	} else if len(suspects) == 1 {
		c.Own = loser.space.describe(suspects[0])
	}
	if winner != nil && (nearest < stripe || wire.Method(loser.Method) == wire.GLWT) {
		c.Other, c.OtherThread = winner.space.describe(other), winner.Thread
	}
	if nearest == 0 {
		c.Sharing = trace.TrueSharing
		shareNames(&c.Own, &c.Other)
		shareNames(&c.Other, &c.Own)
	}
	return c
}

// distance is 0 for accesses that overlap.
func distance(a, b touch) uint64 {
	if a.addr > b.addr {
		a, b = b, a
	}
	return b.addr - min(a.addr+uint64(a.size)-1, b.addr)
}

// A barrier is a function by which a software transaction reads or writes. It says
// which registers hold the addresses, or has 0 for none.
type barrier struct {
	read, written uint8
	size          uint8
	isGo          bool
}

var (
	goBarrier     = regexp.MustCompile(`powertm/runtime/tm\.\(\*Var\[.*\]\)\.(Get|Set|loadInBody)$`)
	scalarBarrier = regexp.MustCompile(`^_ITM_(RfW|[RW])(?:a[RW])?(?:U(\d)|C?[FDE]|M\d+)$`)
)

func barrierNamed(function string) (b barrier) {
	const first, second, word = 3, 4, 8
	b.size = word
	if m := scalarBarrier.FindStringSubmatch(function); m != nil {
		size, _ := strconv.Atoi(m[2])
		b.size = uint8(cmp.Or(size, word))
		b.read, b.written = first*uint8(count(m[1] == "R")), first*uint8(count(m[1] != "R")) // RfW takes the lock
	} else if m := goBarrier.FindStringSubmatch(function); m != nil {
		b.isGo, b.read, b.written = true, first*uint8(count(m[1] != "Set")), first*uint8(count(m[1] == "Set"))
	} else if strings.HasPrefix(function, "_ITM_mem") {
		b.read, b.written = second*uint8(count(strings.Contains(function, "Rt"))), first*uint8(count(!strings.Contains(function, "Wn")))
	} else {
		return barrier{}
	}
	return b
}

func (r *Recorder) barrierAt(t *thread, pc uint64) barrier {
	if r.software == nil {
		return barrier{}
	}
	f, _ := r.space(t).symbols.FunctionAt(pc)
	if pc != f.Start && pc != f.LocalEntry || !strings.HasPrefix(f.Name, "_ITM_") && !strings.Contains(f.Name, "(*Var[") {
		return barrier{}
	}
	return barrierNamed(f.Name)
}

// probeBarrier notes the accesses that a call at pc asks for, if it is of a barrier.
func (r *Recorder) probeBarrier(t *thread, pc uint64) {
	w := r.software
	if w == nil {
		return
	}
	b, known := w.barriers[runnerKey{t.cpu.Space, pc}]
	if !known {
		b = r.barrierAt(t, pc)
		w.barriers[runnerKey{t.cpu.Space, pc}] = b
	}
	a := w.runners[runner(t.cpu, b.isGo)]
	if a == nil || a.ended != 0 {
		return
	}
	note := func(register uint8, kind memory.Access) {
		if register == 0 {
			return
		}
		access := power.Access{CPU: t.cpu, PC: pc, Addr: t.cpu.GPR[register], Size: uint64(b.size), Kind: kind, Transactional: true}
		w.note(a, newTouch(&access, r.space(t).placeOf(t, &access)))
	}
	note(b.read, memory.Read)
	note(b.written, memory.Write)
}

func (w *software) note(a *softAttempt, access touch) {
	n := len(a.touches)
	if n > 0 && a.touches[n-1].addr == access.addr && a.touches[n-1].write == access.write {
		return // a wrapper has called the barrier, or a turn has ended within it
	}
	if access.write && !slices.Contains(w.writers, a) {
		if len(w.writers) >= 2*pastWriters {
			w.writers = slices.DeleteFunc(w.writers, func(old *softAttempt) bool { return old.ended != 0 && old.ended+pastWriters < w.clock })
		}
		w.writers = append(w.writers, a)
	}
	a.touches = append(a.touches[:min(n, maxSoftTouches)], access)
}
