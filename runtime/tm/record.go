package tm

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/internal/wire/eventfile"
	"github.com/powertm/powertm/internal/wire/mark"
	"github.com/powertm/powertm/internal/wire/statfile"
	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// A recorder writes the events of one descriptor, for tmrun's reports and traces.
// Without those a descriptor has none. Nothing here runs inside a hardware
// transaction.
type recorder struct {
	thread    uint32 // goroutines change threads, so this stands for the descriptor
	site      eventfile.StackID
	stoppedAt eventfile.StackID // where the body stood when it was aborted
	began     int64
	writes    uint32
	blocker   uintptr // the locked Var that the attempt gave up on
	locking   bool    // lock is calling d.lock
}

var events = openEvents()

func openEvents() *eventfile.Writer {
	if statFile == nil {
		return nil
	}
	w, err := eventfile.Open(os.Getenv(statfile.EnvDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		fmt.Fprintln(os.Stderr, "tm: no events for tmrun:", err)
	}
	return w
}

func newRecorder() *recorder {
	if events == nil {
		return nil
	}
	return &recorder{thread: events.NewThread()}
}

// callers returns the stack above the function that called a hook.
func callers() eventfile.StackID {
	const skipped = 4 // runtime.Callers, callers, the hook and that function
	const idMask = 1<<16 - 1
	hash := goroutine.StackHash()
	entry := &knownStacks[hash>>(64-knownStackBits)]
	if known := entry.Load(); hash != 0 && known&^idMask == hash&^idMask {
		return eventfile.StackID(known)
	}
	var pcs [eventfile.MaxDepth]uintptr
	id := events.Stack(pcs[:runtime.Callers(skipped, pcs[:])])
	entry.Store(hash&^idMask | uint64(id))
	return id
}

// knownStacks spares most calls of runtime.Callers, each of which takes as long
// as twenty short transactions. An entry is the top of a hash, and then an ID.
var knownStacks [1 << knownStackBits]atomic.Uint64

const knownStackBits = 12

func recorded(m wire.Method) bool { return m != wire.HTM || !events.SoftwareOnly() }

func (r *recorder) event(kind eventfile.Kind, m wire.Method) eventfile.Record {
	return eventfile.Record{
		Key:  eventfile.Key{Kind: kind, Method: m, Site: r.site},
		Time: time.Now().UnixNano(), Thread: r.thread,
	}
}

func (r *recorder) begin(m wire.Method) {
	if recorded(m) {
		*r = recorder{thread: r.thread, site: callers()}
		e := r.event(eventfile.Begin, m)
		r.began = e.Time
		events.Write(&e)
	}
}

// outcome returns the event that ends the attempt.
func (r *recorder) outcome(kind eventfile.Kind, d *descriptor) eventfile.Record {
	e := r.event(kind, d.method)
	e.Duration = uint64(max(e.Time-r.began, 0))
	e.Reads, e.Writes = uint32(d.reads.len()), r.writes
	return e
}

func (r *recorder) commit(d *descriptor) {
	if recorded(d.method) {
		e := r.outcome(eventfile.Commit, d)
		events.Write(&e)
	}
}

// stop notes where a body is being aborted.
func (r *recorder) stop() { r.stoppedAt = callers() }

// blockedBy notes the lock that the attempt is about to abort on. r may be nil.
func (r *recorder) blockedBy(o *orec) {
	if r != nil {
		r.blocker = o.address()
	}
}

// abort must come before the rollback, which hides what was stale.
func (r *recorder) abort(d *descriptor, reason wire.Reason) {
	if d.inHardware() { // a body that wrote nothing returned an error: to the processor, a commit
		r.commit(d)
		return
	}
	if reason <= wire.ValidateCommit {
		r.conflict(d, reason)
	}
	e := r.outcome(eventfile.Abort, d)
	e.Reason = reason
	if d.aborting && reason != wire.ValidateCommit { // or it is that of an inner Retry
		e.At = r.stoppedAt
	}
	events.Write(&e)
}

func (r *recorder) conflict(d *descriptor, reason wire.Reason) {
	e := r.event(eventfile.Conflict, d.method)
	e.Reason = reason
	address := r.blocker
	if reason == wire.LockedRead || reason == wire.LockedWrite {
		e.At, e.Writing = r.stoppedAt, reason == wire.LockedWrite
	} else {
		e.At = r.site // to note the line of every read would slow Get down for all
		address = d.staleRead()
	}
	if d.method == wire.GLWT {
		e.Other = lastStores.anywhere.load() // any write at all restarts the others
	} else if address != 0 {
		e.Address, e.SameData = uint64(address), true
		e.Other.Address = e.Address
		// A store in hardware leaves no note, so an old one may be of another writer.
		note := noteFor(address)
		current := note.time.Load() >= r.began || address == r.blocker || loadGate().method() != wire.HTM
		if other := note.load(); current && other.Address == e.Address && other.Thread != r.thread {
			e.Other = other
		}
	}
	events.Write(&e)
}

// staleRead returns the address of a Var that has changed since an attempt of
// ml_wt read it, or zero.
func (d *descriptor) staleRead() uintptr {
	for i := range d.reads.len() {
		o := *d.reads.at(i)
		if seen := o.load(); !d.accepts(o, seen) && !d.owns(seen) {
			return o.address()
		}
	}
	return 0
}

// fallBack records that the next attempt will run alone. r may be nil.
func (r *recorder) fallBack(d *descriptor) {
	if r != nil && !runsAlone(d.method) {
		e := r.event(eventfile.Fallback, wire.Serial)
		e.Reason = d.reason
		events.Write(&e)
	}
}

// hardwareAbort records a failure, and the fallback if t has given up. r may be nil.
func (r *recorder) hardwareAbort(t *transaction, d *descriptor, failure htm.TEXASR) {
	if r == nil || !recorded(wire.HTM) {
		return
	}
	e := r.outcome(eventfile.Abort, d)
	e.FromHardware, e.Failure = true, uint32(failure>>32)
	events.Write(&e)
	if t.software {
		e.Kind, e.Method, e.Duration = eventfile.Fallback, wire.MLWT, 0
		if t.serial {
			e.Method = wire.Serial
		}
		events.Write(&e)
	}
}

// lastStores lets the loser of a conflict find the winner's line.
var lastStores struct {
	byVar    [1 << noteBits]storeNote
	anywhere storeNote // for gl_wt
}

const noteBits = 12

// A storeNote says who last locked a Var, until another Var takes its place.
type storeNote struct {
	address atomic.Uint64
	writer  atomic.Uint64 // thread<<32 | stack
	time    atomic.Int64  // at which the writer's attempt began
}

func noteFor(address uintptr) *storeNote {
	return &lastStores.byVar[uint64(address)*0x9e3779b97f4a7c15>>(64-noteBits)]
}

func (n *storeNote) load() eventfile.Store {
	writer := n.writer.Load()
	return eventfile.Store{Address: n.address.Load(), Thread: uint32(writer >> 32), At: eventfile.StackID(writer)}
}

// lock calls d.lock, and leaves a note. It walks the stack first, so that the note
// is there by the time that anyone loses to the lock.
func (r *recorder) lock(d *descriptor, o *orec) *write {
	at := callers()
	r.locking = true
	defer func() { r.locking = false }()
	w := d.lock(o)
	if w != nil {
		r.writes++
		note := noteFor(o.address())
		if d.method == wire.GLWT {
			note = &lastStores.anywhere
		}
		note.writer.Store(uint64(r.thread)<<32 | uint64(at))
		note.address.Store(uint64(o.address()))
		note.time.Store(r.began)
	}
	return w
}

// announce tells the emulator what the recorder would, in a run that must not depend on being watched.
func (d *descriptor) announce(kind mark.Kind, m wire.Method, reason wire.Reason) {
	mark.Emit(kind, m, reason, uint64(uintptr(unsafe.Pointer(d))))
}

// address is never turned back into a pointer. A Var is never on a stack, so it stays put.
func (o *orec) address() uintptr { return uintptr(unsafe.Pointer(o)) }
