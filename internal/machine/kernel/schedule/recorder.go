package schedule

// A Recorder writes a schedule down as the kernel reports it. The nil one does nothing.
type Recorder struct {
	schedule Schedule
	asked    [Kinds]int
	// open says that a player would end the latest slice where it ended, even in a longer turn.
	open    bool
	stopped bool
	size    int
}

// maxSize bounds the turns and choices that are recorded.
const maxSize = 1 << 21

// NewRecorder returns a recorder for a run that has not started.
func NewRecorder() *Recorder { return &Recorder{schedule: Schedule{{}}} }

// Schedule returns what has been recorded.
func (r *Recorder) Schedule() Schedule { return r.schedule }

// Stop ends the recording. Call it between slices.
func (r *Recorder) Stop() { r.stopped = true }

func (r *Recorder) idle() bool { return r == nil || r.stopped }

func (r *Recorder) last() *Turn { return &r.schedule[len(r.schedule)-1] }

// Begin is called before each slice after the start-up.
func (r *Recorder) Begin(thread Thread, ordering Ordering) {
	if r.idle() {
		return
	}
	if t := r.last(); r.open && t.Thread == thread && t.Weak == ordering.Weak && !ordering.Drain {
		return
	}
	if r.size++; r.size > maxSize {
		r.Stop()
		return
	}
	r.schedule, r.asked = append(r.schedule, Turn{Thread: thread, Ordering: ordering}), [Kinds]int{}
}

// Used is called after each such slice.
func (r *Recorder) Used(u Use) {
	if r.idle() {
		return
	}
	if t := r.last(); u.Length() == 0 && t.Length > 0 { // a player would not make an empty slice unasked
		r.schedule = append(r.schedule, Turn{Thread: t.Thread, Ordering: Ordering{Weak: t.Weak}})
	}
	r.last().Length += u.Length()
	r.open = u.Stopped || u.Instructions == MaxSlice
}

// Chose is called with the answer to every question.
func (r *Recorder) Chose(kind Kind, answer uint64) {
	if r.idle() {
		return
	}
	if r.asked[kind]++; answer != 0 {
		r.size++
		r.last().Choices = append(r.last().Choices, Choice{kind, r.asked[kind], answer})
	}
}
