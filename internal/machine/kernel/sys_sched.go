package kernel

import (
	"fmt"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func init() {
	const noEffect = "recorded, but every task is scheduled alike"
	defineSyscalls(
		row(158, "sched_yield", "", func(t *Task, _ abi.Args) (uint64, error) {
			t.sliceUsed = timeSlice
			return 0, nil
		}),
		row(222, "sched_setaffinity", "dlx", withTask(0, sysSetAffinity)),
		row(223, "sched_getaffinity", "dlx", withTask(0, func(t, target *Task, a abi.Args) (uint64, error) {
			needed := t.kernel.sched.maskSize()
			if size := uint32(a[1]); size < needed || size%8 != 0 {
				return 0, unix.EINVAL
			}
			return uint64(needed), t.CopyOut(a[2], target.affinity[:needed])
		})),
		row(302, "getcpu", "xx", func(t *Task, a abi.Args) (uint64, error) {
			if err := abi.PutOptional(t, a[0], uint32(t.cpu.Processor)); err != nil {
				return 0, err
			}
			return 0, abi.PutOptional(t, a[1], uint32(0)) // the NUMA node
		}),

		row(156, "sched_setscheduler", "ddx", withTask(0, func(t, target *Task, a abi.Args) (uint64, error) {
			return 0, t.setPolicy(target, a.Int(1), a[2])
		}), noEffect),
		row(154, "sched_setparam", "dx", withTask(0, func(t, target *Task, a abi.Args) (uint64, error) {
			return 0, t.setPolicy(target, target.priority.policy, a[1])
		}), noEffect),
		row(157, "sched_getscheduler", "d", func(t *Task, a abi.Args) (uint64, error) {
			if target, err := t.findTask(a.Int(0)); err == nil {
				return uint64(target.priority.policy), nil
			}
			attributes, err := unix.SchedGetAttr(a.Int(0), 0) // of a host process, such as the parent
			if err != nil {
				return 0, err
			}
			return uint64(attributes.Policy), nil
		}),
		row(155, "sched_getparam", "dx", withTask(0, func(t, target *Task, a abi.Args) (uint64, error) {
			return 0, abi.Put(t, a[1], target.priority.realtime)
		})),
		row(159, "sched_get_priority_max", "d", func(_ *Task, a abi.Args) (uint64, error) {
			_, highest, err := priorityRange(a.Int(0))
			return uint64(highest), err
		}),
		row(160, "sched_get_priority_min", "d", func(_ *Task, a abi.Args) (uint64, error) {
			lowest, _, err := priorityRange(a.Int(0))
			return uint64(lowest), err
		}),
		row(161, "sched_rr_get_interval", "dx", withTask(0, func(t, _ *Task, a abi.Args) (uint64, error) {
			return 0, abi.Put(t, a[1], abi.NewTimespec(timeSlice*time.Nanosecond))
		})),
		row(96, "getpriority", "dd", withTask(1, func(_, target *Task, _ abi.Args) (uint64, error) {
			return uint64(20 - target.priority.nice), nil
		}), "for one thread"),
		row(97, "setpriority", "ddd", withTask(1, func(_, target *Task, a abi.Args) (uint64, error) {
			target.priority.nice = min(max(a.Int(2), -20), 19)
			return 0, nil
		}), noEffect),
	)
}

// A processorSet has a bit for each emulated processor, as a cpu_set_t does.
type processorSet [MaxCPUs / 8]byte

func (set *processorSet) has(processor int) bool { return set[processor/8]&(1<<(processor%8)) != 0 }

// Format writes the set as /proc does: in hex, with a comma after every 32 bits.
func (set processorSet) Format(out fmt.State, _ rune) {
	var words []string
	for i := len(set) - 4; i >= 0; i -= 4 {
		words = append(words, fmt.Sprintf("%x", []byte{set[i+3], set[i+2], set[i+1], set[i]}))
	}
	fmt.Fprint(out, strings.TrimLeft(strings.Join(words, ","), "0,"))
}

func (s *scheduler) allProcessors() (all processorSet) {
	for n := range s.processors {
		all[n/8] |= 1 << (n % 8)
	}
	return all
}

// maskSize is how many bytes of a set matter, in whole words.
func (s *scheduler) maskSize() uint32 { return uint32(len(s.processors)+63) / 64 * 8 }

// A priority is what a task has asked of the scheduler.
type priority struct {
	policy, nice int
	realtime     int32
}

// withTask finds the thread whose ID is argument i.
func withTask(i int, call func(t, target *Task, a abi.Args) (uint64, error)) func(*Task, abi.Args) (uint64, error) {
	return func(t *Task, a abi.Args) (uint64, error) {
		target, err := t.findTask(a.Int(i))
		if err != nil {
			return 0, err
		}
		return call(t, target, a)
	}
}

func sysSetAffinity(t, target *Task, a abi.Args) (uint64, error) {
	s := &t.kernel.sched
	var allowed processorSet
	if err := t.CopyIn(a[2], allowed[:min(uint32(a[1]), s.maskSize())]); err != nil {
		return 0, err
	}
	for i, present := range s.allProcessors() {
		allowed[i] &= present
	}
	if allowed == (processorSet{}) {
		return 0, unix.EINVAL
	}
	target.affinity = allowed
	// A queued task may now fit an idle processor. A running one moves when its turn ends.
	if !target.blocked && s.processors[target.cpu.Processor] != target {
		s.remove(target)
		s.makeRunnable(target)
	}
	return 0, nil
}

func priorityRange(policy int) (lowest, highest int32, err error) {
	switch policy {
	case unix.SCHED_FIFO, unix.SCHED_RR:
		return 1, 99, nil
	case unix.SCHED_NORMAL, unix.SCHED_BATCH, unix.SCHED_IDLE:
		return 0, 0, nil
	}
	return 0, 0, unix.EINVAL
}

func (t *Task) setPolicy(target *Task, policy int, param uint64) error {
	level, err := abi.Get[int32](t, param)
	if err != nil {
		return err
	}
	if lowest, highest, err := priorityRange(policy &^ unix.SCHED_RESET_ON_FORK); err != nil || level < lowest || level > highest {
		return unix.EINVAL
	}
	target.priority.policy, target.priority.realtime = policy, level
	return nil
}
