package debug

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A Session is the debugging of one program, over any number of runs.
type Session struct {
	// Symbols describes the target, or the program's file while there is none.
	Symbols *symbols.Process
	// View is how expressions see memory.
	View View
	// Style is how values are printed.
	Style expr.Style
	// Signals says what becomes of each signal.
	Signals SignalTable
	// Notify gets the remarks that come while the program runs.
	Notify func(message string)

	program  []symbols.Mapping // as linked
	arch     *Arch
	target   Target
	mappings []symbols.Mapping

	threads    []ThreadID // every one seen in this run; the index gives its number
	current    ThreadID
	selected   int                            // the frame of the current thread
	statements map[ThreadID]symbols.Statement // the one at which a thread stopped, if it did
	frames     map[stackKey]stack

	breakpoints []*Breakpoint
	lastNumber  int
	loaderHook  uint64 // where the dynamic loader reports a change, or 0
	software    softwareProbes
	following   following
	afterlife   afterlife
	scouting    *scouting

	history   []expr.Value
	variables map[string]expr.Value
}

// NewSession returns a session with no program.
func NewSession(notify func(string)) *Session {
	return &Session{
		Symbols: symbols.NewProcess(nil), Style: expr.DefaultStyle, Signals: defaultSignals(), Notify: notify,
		arch: Power(), variables: map[string]expr.Value{},
	}
}

// Load reads the symbols of the program at path. There must be no target.
func (s *Session) Load(path string, arch *Arch) {
	s.program, s.arch = symbols.FileMappings(path), arch
	s.Symbols = symbols.NewProcess(nil) // the file may have been rebuilt
	s.forgetTarget()
}

// Adopt starts to debug a target. There must be no other.
func (s *Session) Adopt(t Target) {
	s.forgetAfterlife()
	for _, b := range s.breakpoints {
		b.Hits = 0
	}
	s.adopt(t)
}

func (s *Session) adopt(t Target) {
	s.target, s.arch, s.mappings = t, t.Traits().Arch, nil
	s.statements = map[ThreadID]symbols.Statement{}
	if threads := s.Threads(); len(threads) > 0 {
		s.current = threads[0].ID
	}
	s.remap()
}

// Traits returns those of the target, and reports whether there is one.
func (s *Session) Traits() (Traits, bool) {
	if s.target == nil {
		return Traits{Arch: s.arch}, false
	}
	return s.target.Traits(), true
}

// Arch returns the program's processor.
func (s *Session) Arch() *Arch { return s.arch }

// Live reports whether there is a process.
func (s *Session) Live() bool { return s.target != nil && s.target.Traits().Live }

// Kill ends the process.
func (s *Session) Kill() error {
	if s.target == nil {
		return ErrNotRunning
	}
	defer s.forgetTarget()
	return s.target.Kill()
}

// Detach lets the process go on by itself.
func (s *Session) Detach(ctx context.Context) error {
	if s.target == nil {
		return ErrNotRunning
	}
	defer s.forgetTarget()
	return s.target.Detach(ctx)
}

// Close detaches from a process that was attached, and kills any other.
func (s *Session) Close() error {
	s.forgetAfterlife()
	switch traits, ok := s.Traits(); {
	case !ok:
		return nil
	case traits.Attached:
		return s.Detach(context.Background())
	}
	return s.Kill()
}

func (s *Session) forgetTarget() {
	s.target, s.threads, s.current, s.following = nil, nil, 0, following{}
	s.moved()
	s.forgetWatches()
	s.useMappings(s.program)
}

// moved forgets what was worked out from registers and memory.
func (s *Session) moved() {
	s.frames, s.selected = map[stackKey]stack{}, 0
}

// Refresh catches up with a target that someone else has run.
func (s *Session) Refresh() {
	s.moved()
	s.remap()
}

// remap catches up with the files that the target has loaded.
func (s *Session) remap() {
	files := slices.DeleteFunc(s.target.Mappings(), func(m symbols.Mapping) bool { return m.Path == "" || m.Path[0] == '[' })
	if !slices.Equal(files, s.mappings) {
		s.useMappings(files)
	}
}

func (s *Session) useMappings(mappings []symbols.Mapping) {
	before := s.Symbols.Modules()
	s.mappings, s.Symbols = mappings, s.Symbols.Remap(mappings)
	s.frames = map[stackKey]stack{}
	if !slices.Equal(before, s.Symbols.Modules()) || s.target == nil {
		s.software, s.loaderHook = softwareProbes{}, 0
		if hooks := s.Symbols.Functions("_dl_debug_state"); len(hooks) > 0 {
			s.loaderHook = hooks[len(hooks)-1].LocalEntry
		}
		for _, b := range s.breakpoints {
			b.resolve(s)
		}
	}
	s.placeWatches()
}

// A NumberedThread is a thread with the small number by which the user knows it.
type NumberedThread struct {
	Thread
	Number int
}

// Threads returns the live threads.
func (s *Session) Threads() (threads []NumberedThread) {
	if s.target == nil {
		return nil
	}
	for _, t := range s.target.Threads() {
		if !slices.Contains(s.threads, t.ID) {
			s.threads = append(s.threads, t.ID)
		}
		threads = append(threads, NumberedThread{t, slices.Index(s.threads, t.ID) + 1})
	}
	return threads
}

// Thread describes a thread. Its number is 0 if it never belonged to the target.
func (s *Session) Thread(id ThreadID) NumberedThread {
	for _, t := range s.Threads() {
		if t.ID == id {
			return t
		}
	}
	return NumberedThread{Thread{ID: id}, slices.Index(s.threads, id) + 1}
}

// Threaded reports whether this run has had more than one thread.
func (s *Session) Threaded() bool { return len(s.threads) > 1 }

// Current returns the thread to which commands apply, or 0.
func (s *Session) Current() ThreadID { return s.current }

// Switch makes the thread with the given number current.
func (s *Session) Switch(number int) error {
	for _, t := range s.Threads() {
		if t.Number == number {
			s.SwitchTo(t.ID)
			return nil
		}
	}
	return fmt.Errorf("unknown thread %d; \"info threads\" lists them", number)
}

var errNoRegisters = errors.New("the program has no registers now")

// Registers returns one of the current thread's states.
func (s *Session) Registers(state State) (*Registers, error) { return s.registersOf(s.current, state) }

func (s *Session) registersOf(id ThreadID, state State) (*Registers, error) {
	if s.target == nil {
		return nil, errNoRegisters
	}
	if id.Parked() {
		return s.parkedRegisters(id, state)
	}
	regs, err := s.target.Registers(id, state)
	if errors.Is(err, ErrNoTransaction) {
		return s.softwareCheckpoint(id)
	}
	return regs, err
}

// SetRegister changes a register in one of the current thread's states.
func (s *Session) SetRegister(r *Register, state State, value expr.Value) error {
	regs, err := s.Registers(state)
	if err != nil {
		return err
	} else if s.current.Parked() {
		return ErrParked
	}
	r.Set(regs, vectorOf(value.Bytes))
	defer clear(s.frames)
	if err = s.target.SetRegisters(s.current, state, regs); errors.Is(err, ErrNoTransaction) {
		return s.setSoftwareCheckpoint(r, regs)
	}
	return err
}

// Transaction describes a thread's hardware transaction, or else its last, or is nil.
func (s *Session) Transaction(id ThreadID) *Transaction {
	if s.target == nil || id.Parked() {
		return nil
	}
	return s.target.Transaction(id)
}

// Signal chooses the signal that the current thread gets when it goes on.
func (s *Session) Signal(signal syscall.Signal) error {
	if !s.Live() {
		return ErrNotRunning
	} else if s.current.Parked() {
		return ErrParked
	}
	return s.target.SetSignal(s.current, signal)
}

// A Handling says what becomes of a signal.
type Handling struct{ Stop, Pass bool }

// A SignalTable has a Handling for each signal, by number.
type SignalTable [65]Handling

// defaultSignals follows gdb, which lets through the signals of timers, of
// Go's scheduler and of the C library's threads.
func defaultSignals() (table SignalTable) {
	for i := range table {
		table[i] = Handling{Stop: true, Pass: true}
	}
	for _, routine := range []syscall.Signal{
		syscall.SIGALRM, syscall.SIGURG, syscall.SIGCHLD, syscall.SIGWINCH, syscall.SIGIO, syscall.SIGVTALRM, syscall.SIGPROF, 32, 33, 34,
	} {
		table[routine].Stop = false
	}
	table[syscall.SIGINT].Pass, table[syscall.SIGTRAP].Pass = false, false
	return table
}

func (t *SignalTable) passed() (signals []syscall.Signal) {
	for signal, handling := range t {
		if handling == (Handling{Pass: true}) {
			signals = append(signals, syscall.Signal(signal))
		}
	}
	return signals
}
