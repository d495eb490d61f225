package emulated

import (
	"context"
	"slices"
	"syscall"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/history"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// past is the part of a Target that lets it go back.
type past struct {
	recorder *history.Recorder
	player   *history.Player // nil until the user first goes back
	inPast   bool            // the player is what the target shows
	present  history.Moment  // at which the machine stopped

	// trail holds where each of a series of single steps began. Other threads run
	// while one stands at an instruction, and this makes a step the other way an exact undoing.
	trail map[footstep]history.Moment
}

type footstep struct {
	thread debug.ThreadID
	position
}

// startHistory begins that of a new program.
func (t *Target) startHistory() {
	t.forgetHistory()
	t.recorder, t.space = history.Record(t.kernel, t.limit), t.kernel.FirstTasks()[0].CPU().Space
	t.present, t.trail = t.recorder.Now(), map[footstep]history.Moment{}
	t.forgetStops()
}

func (t *Target) forgetHistory() {
	if t.recorder != nil {
		t.recorder.Close()
	}
	if t.player != nil {
		t.player.Close()
	}
	t.past = past{}
}

// forgetStops drops what holds only while the program goes steadily forwards.
func (t *Target) forgetStops() {
	clear(t.news)
	clear(t.reported)
	clear(t.last)
}

func (t *Target) now() history.Moment {
	if t.inPast {
		return t.player.Now()
	}
	return t.present
}

// Timeline implements debug.Reversible.
func (t *Target) Timeline() debug.Timeline {
	h := t.recorder
	return debug.Timeline{
		Start: debug.Moment(h.Start()), Now: debug.Moment(t.now()), Present: debug.Moment(t.present),
		Forgetful: h.Forgetful(), Ended: t.ended, Bytes: h.Size(),
	}
}

// Seek implements debug.Reversible.
func (t *Target) Seek(to debug.Moment, thread debug.ThreadID) error {
	t.forgetStops()
	t.stopped = thread
	return t.show(history.Moment(to))
}

// show makes the target stand at a moment.
func (t *Target) show(at history.Moment) error {
	if at >= t.present && !t.ended {
		t.inPast = false
		return nil
	}
	return t.replayTo(at)
}

func (t *Target) replayTo(at history.Moment) error {
	if t.player == nil {
		t.player = history.NewPlayer(t.recorder.History, t.kernel.Machine().Engine)
	}
	t.inPast = true
	return t.player.Seek(at)
}

// replay goes forwards through the past. The stop is nil if it has come to the present.
func (t *Target) replay(ctx context.Context) (*debug.Stop, error) {
	until := t.recorder.End()
	if t.plan.Until != 0 {
		until = min(until, history.Moment(t.plan.Until))
	}
	watcher := &replayWatcher{Target: t}
	if err := t.player.Play(ctx, until, watcher, t.attention()); err != nil {
		return nil, err
	}
	stop := watcher.stop
	switch {
	case stop != nil:
	case t.player.Now() < until:
		stop = &debug.Stop{Kind: debug.Interrupted}
	case t.plan.Until != 0:
		stop = &debug.Stop{Kind: debug.Reached}
	}
	t.inPast = t.player.Now() < t.present || t.ended && stop != nil
	return stop, nil
}

// retrace follows a step that has ended where one in the other direction began.
func (t *Target) retrace(stop *debug.Stop, from history.Moment) error {
	th, err := t.thread(stop.Thread)
	if err != nil || !stop.Stepped || !t.inPast {
		return nil //nolint:nilerr // with no thread, there was no step
	}
	if at, known := t.trail[footstep{th.id(), th.position()}]; known && at < from == t.plan.Backward && at >= t.recorder.Start() {
		return t.show(at)
	}
	return nil
}

// A replayWatcher is the lookout as a player sees it.
type replayWatcher struct {
	*Target
	stop *debug.Stop
}

func (w *replayWatcher) halt(th *history.Thread, stop *debug.Stop) {
	if stop != nil && !th.Foreign() {
		w.stop = stop
		w.player.Stop()
	}
}

func (w *replayWatcher) Arrived(th *history.Thread, endsTurn bool) {
	if c := th.CPU; c.Careful || w.filter[w.slot(c.PC)] || w.plan.Step != 0 || len(w.news) > 0 {
		stop := w.arrived(pastThread(th), endsTurn)
		if stop == nil && w.plan.Step != 0 && !w.player.Has(int(w.plan.Step)) {
			stop = &debug.Stop{Kind: debug.ThreadEnded, Thread: debug.ThreadID(c.ID), PC: c.PC}
		}
		w.halt(th, stop)
	}
}

func (w *replayWatcher) Accessing(th *history.Thread, addr, size uint64, access memory.Access) (watched bool) {
	touched, nearby := w.watching(addr, size, access)
	w.touching(pastThread(th), touched)
	return nearby
}

func (w *replayWatcher) Observe(th *history.Thread, event *power.Event) {
	if event.Kind == power.Failed || w.wantsTransactions() {
		for _, stop := range w.observed(pastThread(th), event) {
			w.halt(th, &stop)
		}
	}
}

func (w *replayWatcher) Signaled(th *history.Thread, signal syscall.Signal) {
	w.halt(th, w.signalStop(th, signal))
}

func (t *Target) signalStop(th *history.Thread, signal syscall.Signal) *debug.Stop {
	if slices.Contains(t.plan.Pass, signal) {
		return nil
	}
	return &debug.Stop{Kind: debug.Signaled, Thread: debug.ThreadID(th.CPU.ID), PC: th.CPU.PC, Signal: signal}
}

func (w *replayWatcher) Exiting(th *history.Thread, status syscall.WaitStatus) {
	if w.plan.Catch&debug.Exiting != 0 {
		w.halt(th, new(exitStop(pastThread(th), status)))
	}
}

func (*replayWatcher) Writing(*history.Thread, uint64, []byte) {}
func (*replayWatcher) Appeared(*history.Thread)                {}
