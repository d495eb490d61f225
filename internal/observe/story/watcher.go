package story

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/kernel/schedule"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/internal/wire/mark"
)

// Watching is slow. Of a longer run than wholeRun, it covers the end of the schedule,
// what follows that, and the end of the run. All are in units of work.
const (
	wholeRun      = 10_000_000
	beforeTheRota = 5_000_000
	afterSchedule = 3_000_000
	lastMoments   = 500_000
)

// A listener is what one viewing of the run makes of it.
type listener interface {
	accessed(a *actor, x *power.Transfer)
	// began, ended and paused may find the actor in a library.
	began(a *actor)
	ended(a *actor, end ending)
	paused(a *actor)
}

// An actor is a column of the story: a goroutine in Go, and otherwise a thread.
type actor struct {
	name      string
	space     *space
	cpu       *power.CPU // on which it last ran
	word      uint32     // its latest instruction
	abortedAt *place     // where it stood, if it has yet to run since an abort
	attempt   *attempt   // nil outside transactions
	position
}

// An attempt is one try at an outermost transaction.
type attempt struct {
	method  wire.Method
	start   position
	aborted bool
}

// An ending is how an attempt ends.
type ending struct {
	aborted bool
	reason  string
	forced  bool
	winner  *power.Access // of a conflict in hardware
}

// A watcher follows the actors of one run for a listener.
type watcher struct {
	run      *Run
	program  *program
	listener listener
	kernel   *kernel.Kernel
	player   *schedule.Player

	spaces     map[*memory.Space]*space
	actors     map[actorKey]*actor
	inHardware map[*power.CPU]*actor // whose transaction each has, or had last
	order      []*actor
	// lastOwn has the latest to run the program's own code on each thread, and under nil on any.
	lastOwn map[*power.CPU]*actor

	cpu   *power.CPU // of the latest instruction
	space *space
	g     uint64
	actor *actor // nil in Go's scheduler
	noted bool   // it is in lastOwn

	on, partial bool
	planned     bool   // the latest instruction was within the schedule
	firstTurn   int    // that is watched
	rotaSince   uint64 // the work at which the schedule ended
}

type actorKey struct {
	space     *space
	id        uint64
	goroutine bool
}

func newWatcher(run *Run, p *program) *watcher {
	w := &watcher{
		run: run, program: p, player: schedule.NewPlayer(run.Schedule), firstTurn: len(run.Schedule),
		spaces: map[*memory.Space]*space{}, actors: map[actorKey]*actor{},
		inHardware: map[*power.CPU]*actor{}, lastOwn: map[*power.CPU]*actor{},
	}
	for length := 0; w.firstTurn > 1 && length < beforeTheRota; w.firstTurn-- {
		length += run.Schedule[w.firstTurn-1].Length
	}
	return w
}

func (w *watcher) watch(l listener) error {
	w.listener = l
	return w.run.Repeat(
		func(c *kernel.Config) { c.Schedule, c.Director, c.Tracer = nil, w, w.tracer },
		func(k *kernel.Kernel) { w.kernel = k; k.SetObserver(w) })
}

// Next, Used and Choose make the watcher the run's [schedule.Director], so that it knows how far that has got.
func (w *watcher) Next(busy []schedule.Thread, now uint64) schedule.Slice {
	return w.player.Next(busy, now)
}
func (w *watcher) Used(u schedule.Use)                         { w.player.Used(u) }
func (w *watcher) Choose(kind schedule.Kind, pc uint64) uint64 { return w.player.Choose(kind, pc) }

func (w *watcher) inSchedule() bool { return w.player.Turn() < len(w.run.Schedule) }

func (w *watcher) tracer(work uint64) power.Tracer {
	was := w.on
	if w.inSchedule() {
		w.rotaSince = work
		w.on = w.player.Turn() >= w.firstTurn && w.player.Left() < beforeTheRota
	} else {
		w.on = work < w.rotaSince+afterSchedule
	}
	if w.on = w.on || w.run.Work <= wholeRun || work+lastMoments >= w.run.Work; w.on {
		return w
	}
	if w.partial = true; was {
		for _, a := range w.order {
			a.position, a.attempt = position{}, nil
		}
	}
	return nil
}

// Executing implements [power.Tracer].
func (w *watcher) Executing(c *power.CPU, pc uint64, word uint32) {
	const goroutineRegister = 30
	if c != w.cpu || c.Space != w.space.memory {
		w.switchTo(c)
	}
	at := w.space.place(pc)
	if g := c.GPR[goroutineRegister]; at.isGo && g != w.g {
		w.g, w.actor, w.noted = g, w.goroutine(g), false
	}
	w.planned = w.inSchedule()
	a := w.actor
	if a == nil {
		return
	}
	if a.move(at, c); at.own && !w.noted {
		w.lastOwn[c], w.lastOwn[nil], w.noted = a, a, true
	}
	if a.cpu, a.word, a.abortedAt = c, word, nil; word == mark.Instruction {
		w.marked(a)
	}
}

func (w *watcher) switchTo(c *power.CPU) {
	if a := w.actor; a != nil && c != w.cpu && !isSystemCall(a.word) {
		w.listener.paused(a)
	}
	task := w.kernel.Task(c.ID)
	if w.spaces[c.Space] == nil {
		w.spaces[c.Space] = w.program.space(len(w.spaces), c.Space, task)
	}
	w.cpu, w.space, w.g, w.actor, w.noted = c, w.spaces[c.Space], 0, nil, false
	if w.space.task = task; !w.space.isGo {
		w.actor = w.actorFor(actorKey{w.space, uint64(w.kernel.ThreadNumber(c.ID)), false})
	}
}

// goroutine returns nil for the stacks on which Go schedules, and takes signals.
func (w *watcher) goroutine(g uint64) *actor {
	var id [8]byte
	_, _ = w.space.task.Memory().ReadAt(id[:], int64(g+w.space.goroutineID)) // if r30 is no g, it is nobody
	if n := binary.LittleEndian.Uint64(id[:]); n != 0 {
		return w.actorFor(actorKey{w.space, n, true})
	}
	return nil
}

func (w *watcher) actorFor(key actorKey) *actor {
	a := w.actors[key]
	if a == nil {
		a = &actor{name: fmt.Sprint("thread ", key.id), space: key.space}
		if key.goroutine {
			a.name = fmt.Sprint("goroutine ", key.id)
		}
		w.actors[key], w.order = a, append(w.order, a)
	}
	return a
}

// culprit returns the actor that ended the run, or nil if none has run the program's own code.
func (w *watcher) culprit() *actor { return cmp.Or(w.lastOwn[w.cpu], w.lastOwn[nil]) }

// Accessed implements [power.AccessTracer].
func (w *watcher) Accessed(_ *power.CPU, x *power.Transfer) {
	if a := w.actor; a != nil && a.line() != nil && (!a.at.isGo || !isNilCheck(a.word)) {
		w.listener.accessed(a, x)
	}
}

func (w *watcher) marked(a *actor) {
	switch m, ok := mark.Read(&a.cpu.GPR); {
	case !ok:
	case m.Kind == mark.Begin:
		w.begin(a, m.Method)
	case m.Kind == mark.Commit:
		w.end(a, ending{})
	default:
		w.end(a, ending{aborted: true, reason: m.Reason.String()})
	}
}

func (w *watcher) begin(a *actor, method wire.Method) {
	if a.line() != nil {
		a.attempt = &attempt{method: method, start: a.position}
		w.listener.began(a)
	}
}

func (w *watcher) end(a *actor, end ending) {
	t := a.attempt
	if t == nil {
		return
	}
	t.aborted = end.aborted
	w.listener.ended(a, end)
	if a.attempt = nil; end.aborted && (t.method != wire.HTM || a.cpu.MSR.TS() != htm.Suspended) {
		a.abortedAt, a.position = a.line(), t.start
	}
}

// Observe implements [kernel.Observer].
func (w *watcher) Observe(e *power.Event) {
	if e.Kind == power.Began {
		w.inHardware[e.CPU] = w.actor
	}
	switch a := w.inHardware[e.CPU]; {
	case a == nil || !w.on:
	case e.Kind == power.Began:
		w.begin(a, wire.HTM)
	case e.Kind == power.Committed:
		w.end(a, ending{})
	case e.Kind == power.Failed:
		w.end(a, ending{true, e.CPU.TEXASR.Reason().String(), e.Winner == nil && e.CPU.Injected(), e.Winner})
	}
}

// Touch implements [kernel.Observer].
func (*watcher) Touch(power.Access) {}

// Syscall implements [kernel.Observer].
func (*watcher) Syscall(*power.CPU, string) {}
