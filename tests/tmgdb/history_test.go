package tmgdb_test

import (
	"flag"
	"fmt"
	"hash/maphash"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	engine "github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/emulated"
	"github.com/powertm/powertm/internal/debug/history"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/kernel/chance"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/testenv"
)

var historySeeds = flag.Uint64("history-seeds", 1, "how many seeds the properties of going back are tried with")

// A restless is testdata/restless.c, stopped on the emulator.
type restless struct {
	*emulated.Target
	t      *testing.T
	random *rand.Rand
	round  uint64 // the address of round_begins
}

// forEachMachine runs a property on every kind of machine that a replay has to follow.
func forEachMachine(t *testing.T, property func(*restless)) {
	testenv.Slow(t)
	program := testenv.BuildC(t, "testdata/restless.c", "-static")
	models := power.Models()
	for name, config := range map[string]kernel.Config{
		"plain":           {Repeatable: true},
		"without a seed":  {},
		"rough":           {Repeatable: true, Rough: true, CPUs: 2, Inject: map[chance.Fault]float64{{Reason: htm.ReasonImplementationSpecific}: 0.2}},
		"weak":            {Repeatable: true, WeakMemory: true},
		"rough and weak":  {Repeatable: true, Rough: true, WeakMemory: true},
		"without suspend": {Repeatable: true, Model: models[slices.IndexFunc(models, func(m power.Model) bool { return m.TM == power.NoSuspendTM })]},
		"never commits":   {Repeatable: true, Model: models[slices.IndexFunc(models, func(m power.Model) bool { return m.TM == power.SyntheticTM })]},
	} {
		t.Run(name, func(t *testing.T) {
			for config.Seed = 1; config.Seed <= *historySeeds; config.Seed++ {
				property(startRestless(t, program, config, history.DefaultLimit, "60"))
			}
		})
	}
}

func startRestless(t *testing.T, program string, config kernel.Config, limit history.Limit, rounds string) *restless {
	config.Path, config.Args = program, []string{program, rounds}
	target, err := emulated.Start(config, limit)
	must(t, err)
	t.Cleanup(func() { must(t, target.Kill()) })
	round := symbols.NewProcess(target.Mappings()).Functions("round_begins")[0].LocalEntry
	t.Log("seed", config.Seed)
	return &restless{target, t, rand.New(rand.NewPCG(config.Seed, 0)), round}
}

func (r *restless) resume(plan engine.Plan) engine.Stop {
	r.t.Helper()
	plan.Pass = append(plan.Pass, syscall.SIGALRM, syscall.SIGCHLD)
	stop, err := r.Resume(r.t.Context(), &plan)
	must(r.t, err)
	return stop
}

var digestSeed = maphash.MakeSeed()

// state describes every thread's registers and transaction, and all the private memory that can change.
func (r *restless) state() (lines []string) {
	const arena, page = 0x200000000, 1 << 16
	for _, thread := range r.Threads() {
		for _, state := range []engine.State{engine.Running, engine.Checkpoint} {
			if regs, err := r.Registers(thread.ID, state); err == nil {
				lines = append(lines, fmt.Sprintf("%v %d %#v", thread, state, regs.Power))
			}
		}
		if t := r.Transaction(thread.ID); t != nil && t.Outcome == engine.Undecided {
			lines = append(lines, fmt.Sprintf("%v %v", thread, *t))
		}
	}
	mappings := r.Mappings()
	ranges := append(mappings, symbols.Mapping{Start: arena, End: arena + 6*page})
	for i, m := range mappings {
		if i > 0 && m.Path == "[heap]" { // .bss has no name, and lies before it
			ranges = append(ranges, symbols.Mapping{Start: mappings[i-1].End, End: min(m.Start, mappings[i-1].End+32*page)})
		}
	}
	contents := make([]byte, page)
	for _, m := range ranges {
		for addr := max(m.Start, m.End-min(m.End, 32*page)); addr < m.End; addr += page {
			if _, err := r.Memory(0, engine.OthersView).ReadAt(contents, int64(addr)); err == nil {
				lines = append(lines, fmt.Sprintf("%#x %x", addr, maphash.Bytes(digestSeed, contents)))
			}
		}
	}
	return lines
}

func (r *restless) expectState(want []string, when string) {
	r.t.Helper()
	got := r.state()
	for i := range max(len(got), len(want)) {
		if i >= len(got) || i >= len(want) || got[i] != want[i] {
			r.t.Fatalf("%s, at %+v, there is\n%s\nin place of\n%s", when, r.Timeline(), got[min(i, len(got)-1)], want[min(i, len(want)-1)])
		}
	}
}

func TestStepsBackUndoStepsForward(t *testing.T) {
	forEachMachine(t, func(r *restless) {
		toRound := engine.Plan{Breakpoints: map[uint64]bool{r.round: true}, Pass: []syscall.Signal{syscall.SIGUSR1}}
		for range 3 {
			var stop engine.Stop
			for range 1 + r.random.IntN(20) {
				stop = r.resume(toRound)
			}
			step := engine.Plan{Step: stop.Thread, Pass: toRound.Pass}
			n := 250 + r.random.IntN(250)
			states := map[int][]string{}
			for i := range n + 1 {
				if i == 0 || i == n || r.random.IntN(25) == 0 {
					states[i] = r.state()
				}
				if i < n && !r.resume(step).Stepped {
					r.t.Fatal("a step did not end as one")
				}
			}
			for _, direction := range []int{-1, 1} {
				step.Backward = direction < 0
				for i := n * (1 - direction) / 2; i+direction >= 0 && i+direction <= n; {
					r.resume(step)
					if i += direction; states[i] != nil {
						r.expectState(states[i], fmt.Sprintf("at step %d of %d, going %+d", i, n, direction))
					}
				}
			}
		}
	})
}

// A visit is a stop, and sometimes the state there.
type visit struct {
	stop  string
	state []string
}

func (r *restless) describe(stop engine.Stop) string {
	text := fmt.Sprintf("kind %d, thread %d at %#x, event %d, %v", stop.Kind, stop.Thread, stop.PC, stop.Event, stop.Signal)
	if t := r.Transaction(stop.Thread); stop.Event&(engine.Aborted|engine.Committed) != 0 {
		text += fmt.Sprintf(", TEXASR %#x", uint64(t.TEXASR))
		if t.Conflict != nil {
			text += fmt.Sprint(t.Conflict.Winner, t.Conflict.Line.Addr)
		}
	}
	return text
}

func TestThePastStopsWhereTheRunDid(t *testing.T) {
	forEachMachine(t, func(r *restless) {
		plan := engine.Plan{Breakpoints: map[uint64]bool{r.round: true}, Catch: engine.Committed | engine.Aborted | engine.Exiting}
		var visits []visit
		for stop := (engine.Stop{}); stop.Event != engine.Exiting; {
			stop = r.resume(plan)
			v := visit{stop: r.describe(stop)}
			// At a failure the real thread is in the middle of an instruction, or of the kernel.
			if stop.Event != engine.Aborted && r.random.IntN(12) == 0 {
				v.state = r.state()
			}
			visits = append(visits, v)
		}
		revisit := func(i int) {
			if got := r.describe(r.resume(plan)); got != visits[i].stop {
				r.t.Fatalf("stop %d of %d (backward: %v) is\n%s\nand was\n%s", i, len(visits), plan.Backward, got, visits[i].stop)
			}
			if visits[i].state != nil {
				r.expectState(visits[i].state, fmt.Sprintf("at %s (backward: %v)", visits[i].stop, plan.Backward))
			}
		}
		plan.Backward = true
		for i := len(visits) - 2; i >= 0; i-- {
			revisit(i)
		}
		if stop := r.resume(plan); stop.Kind != engine.HistoryBegins {
			r.t.Fatalf("before the first stop comes %+v", stop)
		}
		plan.Backward = false
		for i := range visits {
			revisit(i)
		}
		if stop := r.resume(plan); stop.Kind != engine.Exited || stop.Status != 0 {
			r.t.Fatalf("the run ends with %+v", stop)
		}
	})
}

// Here the code is hot, so transactions run in translated code, and snapshots fall inside them.
func TestALongHistoryKeepsToItsLimit(t *testing.T) {
	testenv.Slow(t)
	r := startRestless(t, testenv.BuildC(t, "testdata/restless.c", "-static"), kernel.Config{Repeatable: true, Seed: 1}, history.LeastLimit, "1000000")
	var plan engine.Plan
	states := map[engine.Moment][]string{}
	for stops, forgotten := 0, 0; forgotten < 2000; stops++ {
		r.resume(plan) // to the next SIGUSR1
		timeline := r.Timeline()
		if stops%100 == 0 {
			states[timeline.Now] = r.state()
		}
		if timeline.Forgetful {
			forgotten++
		}
		const ownMemory = 4 << 20
		if timeline.Bytes > int(history.LeastLimit)<<20+2*ownMemory {
			t.Fatalf("the history has grown to %+v", timeline)
		}
	}
	checked := 0
	for moment, state := range states {
		if moment >= r.Timeline().Start {
			must(t, r.Seek(moment, 0))
			r.expectState(state, "after a seek")
			checked++
		}
	}
	if checked < 3 || checked == len(states) {
		t.Errorf("%d of %d moments are left, where some should be and some not", checked, len(states))
	}
}
