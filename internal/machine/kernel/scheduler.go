package kernel

import (
	"math"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/chance"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// The scheduler counts in instructions, so that a seed repeats a run.
const (
	// timeSlice is how long a task keeps its processor while others want it.
	timeSlice = 2_000_000
	// longestTransaction is how long one can last before a thread of the kernel's wants its processor.
	longestTransaction = 50_000_000
	// tickInterval is the time between looks at timers and descriptors.
	tickInterval = 50_000
	// kernelEntryCost is what a trap or system call counts for.
	kernelEntryCost = 200
)

// A scheduler shares the processors among the tasks that can run, and the
// host's one thread among the processors.
type scheduler struct {
	processors []*Task      // nil where idle
	busy       []*Task      // the same tasks, without the gaps
	busyCPUs   []*power.CPU // theirs, for the interleaver
	waiting    []*Task      // runnable, with no processor; first come, first served
	current    *Task        // whose turn it is

	interleaver chance.Interleaver
	reorderer   *chance.Reorderer // nil if memory is sequentially consistent
	direction   *direction        // nil unless decisions are dictated or recorded
	executed    uint64            // instructions, before the current run of user code
	runStart    uint64            // the current CPU's count when that run began
	inUser      bool              // there is such a run
	commits     uint64            // see noteCommits
	nextTick    uint64
}

// Instructions counts all that the machine has executed.
func (s *scheduler) Instructions() uint64 { return s.executed + s.InProgress() }

// InProgress counts the instructions of the current run of user code.
func (s *scheduler) InProgress() uint64 {
	if !s.inUser {
		return 0
	}
	return s.current.cpu.Retired() - s.runStart
}

// A chanceHost is the kernel's [chance.Host].
type chanceHost struct {
	*scheduler
	kernel *Kernel
}

func (h chanceHost) NextWake() uint64 {
	k := h.kernel
	if deadline := k.timers.Next(); deadline != abi.Forever {
		return uint64(k.clock.unscaled(max(deadline-k.now(), 0) + clockResolution))
	}
	return math.MaxUint64
}

func (h chanceHost) Owner(pc uint64) chance.Owner {
	region, mapped := h.current.cpu.Space.RegionAt(pc)
	if !mapped || region.Access&memory.Execute == 0 || h.kernel.config.Owner == nil {
		return chance.Library
	}
	return h.kernel.config.Owner(region.Name, region.Offset+pc-region.Start)
}

// makeRunnable gives the task an idle processor, or a place in the queue.
func (s *scheduler) makeRunnable(t *Task) {
	for i := range s.processors {
		// Its last processor first, as Linux prefers.
		if n := (t.cpu.Processor + i) % len(s.processors); s.processors[n] == nil && t.mayRunOn(n) {
			s.seat(t, n)
			return
		}
	}
	s.waiting = append(s.waiting, t)
}

func (t *Task) mayRunOn(processor int) bool { return t.affinity.has(processor) }

func (s *scheduler) seat(t *Task, processor int) {
	s.processors[processor], t.cpu.Processor = t, processor
	s.busy, s.busyCPUs = append(s.busy, t), append(s.busyCPUs, t.cpu)
	t.sliceUsed = 0
}

// successor returns the place in the queue of the next task for a processor, or -1.
func (s *scheduler) successor(processor int) int {
	return slices.IndexFunc(s.waiting, func(t *Task) bool { return t.mayRunOn(processor) })
}

// unseat is a context switch: it takes the task's processor, and with that its
// transaction's chance to commit.
func (s *scheduler) unseat(t *Task) {
	t.enterKernel()
	t.barrier()
	t.cpu.Abort(htm.CauseReschedule)
	t.math.GiveUp(t.cpu)
	t.changed()

	processor, i := t.cpu.Processor, slices.Index(s.busy, t)
	s.processors[processor] = nil
	s.busy, s.busyCPUs = slices.Delete(s.busy, i, i+1), slices.Delete(s.busyCPUs, i, i+1)
	if i := s.successor(processor); i >= 0 {
		s.seat(s.waiting[i], processor)
		s.waiting = lists.Without(s.waiting, s.waiting[i])
	}
}

// remove forgets a task, whatever its state.
func (s *scheduler) remove(t *Task) {
	if s.processors[t.cpu.Processor] == t {
		s.unseat(t)
	} else {
		s.waiting = lists.Without(s.waiting, t)
	}
}

// preempt takes the processor from a task that has had its time, or may no
// longer run there.
func (s *scheduler) preempt(t *Task) {
	processor := t.cpu.Processor
	if s.processors[processor] != t {
		return
	}
	endless := t.cpu.MSR.TS().Active() && !t.cpu.Doomed() && t.cpu.Age() > longestTransaction
	if endless || !t.mayRunOn(processor) || t.sliceUsed >= timeSlice && s.successor(processor) >= 0 {
		s.unseat(t)
		t.usage.preemptions++
		s.makeRunnable(t)
	}
}

// step gives one task one turn, or waits until there is a task to run.
func (k *Kernel) step() error {
	s := &k.sched
	if len(s.busy) == 0 {
		return k.idle()
	}
	if s.direction != nil {
		return s.direction.step()
	}
	return k.turn(k.draw())
}

// draw lets chance pick one of the busy tasks, and its budget.
func (k *Kernel) draw() (i, budget int) {
	s := &k.sched
	i, budget = s.interleaver.Next(s.busyCPUs, s.executed)
	if s.reorderer != nil {
		budget = s.reorderer.Turn(s.executed, len(s.busy), budget)
	}
	return i, budget
}

// turn runs the busy task with index i, or only the clock.
func (k *Kernel) turn(i, budget int) error {
	s := &k.sched
	if i == chance.Nobody {
		s.executed += uint64(budget)
		k.clock.advance(uint64(budget), 1)
		k.tick()
		return nil
	}
	t := s.busy[i]
	s.current = t
	k.machine.Switch(t.cpu)
	if !t.inKernel && !t.hasWork() {
		t.trap = k.runUser(t, budget)
	}
	if t.inKernel || t.trap.Kind != power.NoTrap || t.hasWork() {
		k.account(t, kernelEntryCost)
		t.runKernel()
	}
	s.preempt(t)
	if s.executed >= s.nextTick {
		k.tick()
		if limit := k.config.MaxWork; limit != 0 && k.Work() > limit && !k.finished() {
			return &Deadlock{Live: true, Tasks: k.stuckTasks()}
		}
	}
	return nil
}

func (k *Kernel) runUser(t *Task, budget int) power.Trap {
	s := &k.sched
	if !t.inUser {
		t.inUser = true
		t.math.Restore(t.cpu)
		t.changed()
		if s.reorderer != nil {
			t.orderReturn()
		}
	}
	k.machine.Quiet = s.interleaver.Quiet() && k.observer == nil
	s.commits = k.machine.Stats.Commits
	s.runStart, s.inUser = t.cpu.Retired(), true
	trap := t.cpu.Run(t.ptrace.StepBudget(budget))
	executed := s.InProgress()
	s.inUser = false
	k.noteCommits()
	s.direction.ran(t.cpu, executed, &trap)
	k.account(t, max(executed, 1)) // a transaction that fails at once still takes time
	return trap
}

// noteCommits clears the current task's record of trouble, if it has committed
// since the last call. Most commits come with no event.
func (k *Kernel) noteCommits() {
	if s := &k.sched; s.commits != k.machine.Stats.Commits {
		s.commits, s.current.failures = k.machine.Stats.Commits, FailureStreak{}
		s.current.forgetFault()
	}
}

func (k *Kernel) account(t *Task, instructions uint64) {
	k.sched.executed += instructions
	t.sliceUsed += instructions
	k.clock.advance(instructions, len(k.sched.busy))
}

// synchronize runs when the first program starts its first thread or process.
// It wipes out the traces of start-up, whose length depends on the environment,
// so that a seed has a good chance of repeating a run in another.
func (k *Kernel) synchronize() {
	s := &k.sched
	s.nextTick, s.current.sliceUsed = s.executed, 0
	s.interleaver.Forget(s.executed)
	k.clock.roundUp()
}

// tick is the timer interrupt.
func (k *Kernel) tick() {
	k.sched.nextTick = k.sched.executed + tickInterval
	k.chargeCPUTime()
	k.timers.Expire(k.now())
	k.outside.poll(0)
}
