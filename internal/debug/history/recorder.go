package history

import (
	"cmp"
	"maps"
	"slices"
	"syscall"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// A Recorder writes the history of one address space. A [kernel.Debugger] passes
// it what it hears, of any thread.
type Recorder struct {
	*History
	kernel *kernel.Kernel
	pid    int
	space  *memory.Space // nil once the history is over

	tracks   map[*power.CPU]*liveTrack
	lastSlot slot
	changed  []*liveTrack
	scratch  state
	failing  *power.CPU // it is doomed, but its stores are not undone yet

	running *liveTrack // whose turn it is, or nil
	taped   uint64     // the count of its instructions that the tape has reached

	image
	frames    map[uint64]*memory.Frame
	shared    sharedMemory
	pace      pace
	lastChunk int // of the tape, at the last snapshot
}

type liveTrack struct {
	track
	task    *kernel.Task
	changed bool
}

// Record starts a history of the kernel's first process, which must be between two instructions.
func Record(k *kernel.Kernel, limit Limit) *Recorder {
	tasks := k.FirstTasks()
	r := &Recorder{
		History: &History{model: k.Model(), limit: limit}, kernel: k, pid: tasks[0].PID(), space: tasks[0].CPU().Space,
		tracks: map[*power.CPU]*liveTrack{}, image: newImage(), frames: map[uint64]*memory.Frame{},
	}
	r.space.Watch(spaceWatcher{r})
	for _, task := range tasks {
		r.Changed(task)
	}
	r.Now()
	r.snapshot()
	return r
}

// Close ends the history.
func (r *Recorder) Close() {
	if r.space != nil {
		r.Now()
		r.space.Watch(nil)
		r.space, r.running, r.tracks, r.frames, r.image = nil, nil, nil, nil, image{}
	}
}

// Now brings the tape up to date, and returns the present moment.
func (r *Recorder) Now() Moment {
	r.catchUp()
	for _, t := range r.changed {
		r.writeState(t)
	}
	r.changed = r.changed[:0]
	return r.tape.end
}

// catchUp writes the instructions that the running thread has finished.
func (r *Recorder) catchUp() {
	if r.running == nil {
		return
	}
	c := r.running.task.CPU()
	finished := c.Retired()
	if _, executing := c.Executing(); executing {
		finished--
	}
	if finished > r.taped {
		r.execute(finished, false)
	}
}

func (r *Recorder) execute(upTo uint64, endsTurn bool) {
	r.tape.begin(opExecute, withFlag(upTo-r.taped, endsTurn))
	r.tape.end += Moment(upTo - r.taped)
	r.taped = upTo
}

// write starts an entry, after the instructions that came before it.
func (r *Recorder) write(o op, operand uint64, numbers ...uint64) {
	r.catchUp()
	r.tape.begin(o, operand)
	r.tape.numbers(numbers...)
}

// Changed says that the kernel or the user may have changed a task, which may be new or gone.
func (r *Recorder) Changed(task *kernel.Task) {
	t := r.tracks[task.CPU()]
	if t == nil && r.space != nil && task.CPU().Space == r.space && !task.Exited() {
		r.lastSlot++
		t = &liveTrack{track: track{slot: r.lastSlot, capacity: r.model.FootprintLines}, task: task}
		r.tracks[task.CPU()] = t
	}
	if t != nil && !t.changed {
		t.changed, r.changed = true, append(r.changed, t)
	}
}

func (r *Recorder) writeState(t *liveTrack) {
	c, s := t.task.CPU(), &r.scratch
	t.changed, t.saved = false, nil
	if t.task.Exited() || c.Space != r.space {
		delete(r.tracks, c)
		r.tape.begin(opLeave, uint64(t.slot))
		return
	}
	retired := c.Retired()
	if t == r.running {
		retired = r.taped
	}
	s.identity = identity{id: c.ID, foreign: t.task.PID() != r.pid, entry: *t.task.Context().Entry}
	copy(s.name[:], t.task.Name())
	s.capture(c, retired)
	s.doomed = s.doomed && c != r.failing
	r.tape.begin(opState, uint64(t.slot))
	r.tape.changes(t.taped.words(true), s.words(c.MSR.TS().Active()))
}

// Starting says that a CPU begins a turn.
func (r *Recorder) Starting(c *power.CPU) {
	r.Now()
	t := r.tracks[c]
	if t == nil {
		return
	}
	if r.pace.isDue(r.tape.end) || r.tape.here().chunk > r.lastChunk+r.limit.forTape()/chunkSize/8 {
		r.snapshot()
	}
	r.tape.begin(opTurn, withFlag(uint64(t.slot), c.Reservation.Size != 0))
	r.tape.number(fingerprint(c))
	r.running, r.taped, t.saved = t, c.Retired(), nil
}

// fingerprint lets a player notice if it has gone astray.
func fingerprint(c *power.CPU) uint64 { return c.PC >> 2 % 128 }

// Stopping says that the turn is over.
func (r *Recorder) Stopping(c *power.CPU) {
	if r.running != nil {
		r.execute(c.Retired(), true)
		r.running = nil
	}
}

// Began says that a CPU is beginning a transaction. It may go unsaid if that has the usual capacity.
func (r *Recorder) Began(c *power.CPU) {
	if t := r.running; t != nil && t.capacity != c.Capacity() {
		t.capacity = c.Capacity()
		r.write(opCapacity, uint64(t.capacity))
	}
}

// Failed says that a transaction has failed. It calls beforeUndo at that moment.
func (r *Recorder) Failed(event *power.Event, beforeUndo func()) {
	c := event.CPU
	t := r.tracks[c]
	if t == nil {
		beforeUndo()
		return
	}
	_, executing := c.Executing()
	if executing && c.Age() == 0 { // the tbegin. itself fails, but there must be a transaction first
		r.execute(c.Retired(), false)
	}
	r.failing = c
	r.Now()
	r.write(opFailure, withFlag(uint64(t.slot), event.Winner != nil), uint64(c.TEXASR), c.TFIAR, event.PC)
	if w := event.Winner; w != nil {
		r.tape.numbers(event.Line.Addr, uint64(w.CPU.ID), w.PC, w.Addr, w.Size, withFlag(uint64(w.Kind), w.Transactional))
	}
	t.saved = nil
	r.shared.forget()
	beforeUndo()
	r.failing = nil
	r.write(opUndo, uint64(t.slot))
	if t == r.running && c.MSR.TS() == htm.Transactional {
		// Its turn ends here. The player takes the rest of the instruction from the tape.
		r.execute(r.taped, true)
		r.running = nil
		r.Changed(t.task)
	}
}

// Answered says what the instruction in progress has read of the time, or of chance.
func (r *Recorder) Answered(value uint64) {
	if r.running != nil {
		r.write(opAnswer, 0, value)
	}
}

// Signaled says that a task is about to take a signal.
func (r *Recorder) Signaled(task *kernel.Task, signal syscall.Signal) {
	r.announce(opSignal, task, uint64(signal))
}

// Exiting says that a task is about to end the process.
func (r *Recorder) Exiting(task *kernel.Task, status syscall.WaitStatus) {
	r.announce(opExit, task, uint64(status))
}

func (r *Recorder) announce(o op, task *kernel.Task, value uint64) {
	r.Changed(task)
	r.Now()
	if t := r.tracks[task.CPU()]; t != nil {
		r.write(o, uint64(t.slot), value)
	}
}

func (r *Recorder) snapshot() {
	r.pace.time(func() {
		s := &snapshot{cursor: cursor{now: r.tape.end, place: r.tape.here()}}
		s.regions, s.pages = r.freeze(r.contents)
		for _, t := range slices.SortedFunc(maps.Values(r.tracks), func(a, b *liveTrack) int { return cmp.Compare(a.slot, b.slot) }) {
			s.threads = append(s.threads, t.save(t.task.CPU(), t.task.CPU().Retired(), &r.image))
		}
		r.keep(s)
		r.forget()
		r.lastChunk = s.chunk
		r.shared.forget()
		r.kernel.Machine().ForgetPages() // so that the next store to each is heard of
	})
}
