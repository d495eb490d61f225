//go:build linux && (amd64 || ppc64le)

package traced

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/disasm"
	"github.com/powertm/powertm/ptrace"
)

// A watcher finds changes to memory by stepping the threads in turn. That is
// slow, but works in a virtual machine that has no debug registers.
type watcher struct {
	values  []debug.Touch // what each range held at the last look
	turns   int
	resting map[*ptrace.Thread]time.Time // until when
	code    map[uint64]codeKind
	vdso    span
}

const (
	stepsPerTurn = 256
	// A thread whose step takes longer than patience is asleep in a system call.
	patience, rest = 2 * time.Millisecond, 100 * time.Millisecond
)

func (w *watcher) prepare(t *target, plan *debug.Plan) {
	w.values = w.values[:0]
	for _, watch := range plan.Watches {
		w.values = append(w.values, debug.Touch{Watch: watch, Old: t.contents(watch)})
	}
	if len(plan.Watches) > 0 {
		w.resting, w.code, w.vdso = map[*ptrace.Thread]time.Time{}, map[uint64]codeKind{}, t.findVDSO()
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

// step gives the next thread a turn.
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
	if len(threads) == 0 || ctx.Err() != nil {
		return t.process.Continue(ctx) // which says why it cannot
	}
	now := time.Now()
	awake := slices.DeleteFunc(slices.Clone(threads), func(thread *ptrace.Thread) bool { return now.Before(w.resting[thread]) })
	if len(awake) == 0 {
		clear(w.resting)
		awake = threads
	}
	w.turns++
	thread := awake[w.turns%len(awake)]
	pc, _ := thread.PC() // if it has gone, the step says so
	for steps := 1; ; steps++ {
		stop, err := w.stepOnce(ctx, t, thread, pc, len(threads) > 1)
		if err != nil || stop.Reason != ptrace.Stepped || steps == stepsPerTurn || plan.Breakpoints[stop.PC] || w.anyChanged(t) {
			return stop, err
		}
		pc = stop.PC
	}
}

func (w *watcher) anyChanged(t *target) bool {
	return slices.ContainsFunc(w.values, func(value debug.Touch) bool { return !bytes.Equal(t.contents(value.Watch), value.Old) })
}

func (w *watcher) stepOnce(ctx context.Context, t *target, thread *ptrace.Thread, pc uint64, hasCompany bool) (ptrace.Stop, error) {
	kind, known := w.code[pc]
	if !known {
		kind = t.classify(pc)
		w.code[pc] = kind
	}
	switch {
	case kind == plain:
		stop, err := thread.StepAtomic(context.Background()) // which is far quicker than a wait that can be cancelled
		if stop.Reason == ptrace.Stepped && w.vdso.holds(stop.PC) && !w.vdso.holds(pc) && t.isCall(pc) {
			// Its clocks start again whenever the kernel ticks, and so might never be got through.
			return t.runThread(ctx, thread, map[uint64]bool{returnAddress(t, thread): true})
		}
		return stop, err
	case kind == systemCall && hasCompany:
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, patience)
		defer cancel()
	}
	stop, err := thread.StepAtomic(ctx)
	if stop.Reason == ptrace.Interrupted {
		w.resting[thread] = time.Now().Add(rest)
	}
	return stop, err
}

// A codeKind says how an instruction must be stepped.
type codeKind uint8

const (
	plain      codeKind = iota
	systemCall          // or just after one, where a thread stands while it sleeps
)

func (t *target) classify(pc uint64) codeKind {
	size := uint64(len(systemCalls[0]))
	for _, addr := range []uint64{pc, pc - size} {
		if code := t.contents(debug.Watch{Addr: addr, Size: size}); slices.Contains(systemCalls, string(code)) {
			return systemCall
		}
	}
	return plain
}

func (t *target) isCall(pc uint64) bool {
	in, _ := disasm.Decode(arch().Machine, t, pc)
	return in.Call
}

type span struct{ start, end uint64 }

func (s span) holds(addr uint64) bool { return s.start <= addr && addr < s.end }

func (t *target) findVDSO() (vdso span) {
	for line := range strings.Lines(t.maps()) {
		if strings.HasSuffix(line, " [vdso]\n") {
			_, _ = fmt.Sscanf(line, "%x-%x", &vdso.start, &vdso.end) // or else it is stepped like other code
		}
	}
	return vdso
}
