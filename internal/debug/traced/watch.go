//go:build linux && (amd64 || ppc64le)

package traced

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/symbols"
	"github.com/powertm/powertm/ptrace"
)

// A watcher finds changes to memory by stepping the threads in turn. That is
// slow, but works in a virtual machine that has no debug registers.
type watcher struct {
	values  []debug.Touch // what each range held at the last look
	turn    int           // counts steps
	resting map[*ptrace.Thread]time.Time
}

const (
	stepsPerTurn = 64
	// A thread whose step takes longer than patience is asleep in a system call.
	patience, rest = 2 * time.Millisecond, 20 * time.Millisecond
)

func (w *watcher) prepare(t *target, plan *debug.Plan) {
	w.values = w.values[:0]
	for _, watch := range plan.Watches {
		w.values = append(w.values, debug.Touch{Watch: watch, Old: t.contents(watch)})
	}
	if w.resting == nil {
		w.resting = map[*ptrace.Thread]time.Time{}
	}
}

func (t *target) contents(watch debug.Watch) []byte {
	b := make([]byte, watch.Size)
	_, _ = t.ReadAt(b, int64(watch.Addr)) // what is unmapped counts as zero
	return b
}

func (w *watcher) changes(t *target) (changed []debug.Touch) {
	for i, value := range w.values {
		if now := t.contents(value.Watch); !bytes.Equal(now, value.Old) {
			changed, w.values[i].Old = append(changed, value), now
		}
	}
	return changed
}

func (w *watcher) step(ctx context.Context, t *target, plan *debug.Plan) (ptrace.Stop, error) {
	if slices.ContainsFunc(plan.Watches, func(w debug.Watch) bool { return w.Read }) {
		return ptrace.Stop{}, errors.New("only the emulator can watch for reads")
	}
	if t.fresh {
		// The dynamic loader takes long, and changes nothing that the user wants to see.
		if all := symbols.NewProcess(t.Mappings()).Modules(); len(all) > 1 && t.plant(map[uint64]bool{all[0].Entry: true}) == nil {
			defer w.prepare(t, plan)
			return t.process.Continue(ctx)
		}
	}
	t.Rest()
	t.process.Pass() // a step would hold them back for ever
	threads := t.process.Threads()
	if len(threads) == 0 {
		return t.process.Continue(ctx) // which says how it ended
	}
	if len(threads) == 1 {
		return t.stepThread(ctx, threads[0])
	}
	now := time.Now()
	awake := slices.DeleteFunc(slices.Clone(threads), func(thread *ptrace.Thread) bool { return now.Before(w.resting[thread]) })
	if len(awake) == 0 {
		clear(w.resting)
		awake = threads
	}
	w.turn++
	thread := awake[w.turn/stepsPerTurn%len(awake)]
	brief, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	stop, err := t.stepThread(brief, thread)
	if stop.Reason == ptrace.Interrupted {
		w.resting[thread] = time.Now().Add(rest * time.Duration(len(threads)))
	}
	return stop, err
}
