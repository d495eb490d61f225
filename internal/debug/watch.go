package debug

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A Watchpoint watches the memory that its expression named when it was set,
// or for a new run, when that started.
type Watchpoint struct {
	Expression string
	Watch      // Size is 0 until the memory is known

	valueType *symbols.Type
	// For a local variable: its frame, and where that returns to.
	frame activation
	exit  uint64
}

// NewWatchpoint returns a watchpoint on an expression of the selected frame.
func (s *Session) NewWatchpoint(expression string, read, write bool) (*Watchpoint, error) {
	w := &Watchpoint{Expression: expression, Watch: Watch{Read: read, Write: write}}
	if err := w.place(s.Env()); err != nil {
		return nil, err
	}
	f, n, err := s.Frame()
	const redZone = 288 // the larger of the two ABIs'
	switch {
	case err != nil:
		w.Size = 0 // the program will be loaded elsewhere
	case w.Addr+redZone >= f.Registers.SP() && w.Addr < f.CFA:
		w.frame, w.exit = s.activationOf(s.current, f), s.returnAddress(n)
	}
	return w, nil
}

func (w *Watchpoint) place(env *Env) error {
	v, err := env.Eval(w.Expression)
	if err != nil {
		return err
	}
	switch v = v.Watched(env); {
	case v.Err != nil:
		return v.Err
	case !v.InMemory && v.Assign != nil:
		return errors.New("cannot watch a value that is in a register; build with -O0, or use a breakpoint with a condition")
	case !v.InMemory || v.Type.Kind == symbols.Code || v.Type.Size == 0:
		return errors.New("cannot watch a value that is not in memory; name a variable, or *(long *) ADDRESS")
	}
	if _, err := v.Load(env); err != nil && (env.session.target != nil || v.Type.Size > expr.MaxSize) {
		return err
	}
	w.Addr, w.Size, w.valueType = v.Addr, v.Type.Size, v.Type
	return nil
}

// placeWatches finds the memory of watchpoints that were set before this run.
func (s *Session) placeWatches() {
	for _, b := range s.breakpoints {
		if w := b.Watch; w != nil && w.Size == 0 && s.target != nil {
			_ = w.place(s.envOf(s.current, symbols.Frame{}, Running, OwnView)) // it may be in a library that comes later
		}
	}
}

func (s *Session) forgetWatches() {
	for _, b := range s.Breakpoints() {
		if w := b.Watch; w != nil && w.exit != 0 {
			s.Delete(b)
		} else if w != nil {
			w.Size = 0
		}
	}
}

// watchHit says whether a stop concerns the watchpoint b.
func (s *Session) watchHit(b *Breakpoint, stop Stop, backward bool) (Hit, bool) {
	w := b.Watch
	if !backward && stop.AtBreakpoint && stop.PC == w.exit && s.nesting(stop.Thread, w.frame) < 0 {
		s.Delete(b)
		s.Notify(fmt.Sprintf("\nWatchpoint %d deleted because the program has left the block in\nwhich its expression is valid.", b.Number))
		return Hit{Breakpoint: b}, true
	}
	i := slices.IndexFunc(stop.Touched, func(t Touch) bool { return t.Watch == w.Watch })
	if i < 0 {
		return Hit{}, false
	}
	old := expr.Value{Type: w.valueType, Bytes: stop.Touched[i].Old}
	now := expr.At(w.valueType, w.Addr).Snapshot(s.target.Memory(stop.Thread, OwnView))
	hit := Hit{Breakpoint: b, New: &now}
	if !bytes.Equal(old.Bytes, now.Bytes) {
		hit.Old = &old
	}
	return hit, (w.Read || hit.Old != nil) && s.triggers(b)
}
