// Package futex lets tasks sleep on words of memory, as futex(2) describes.
package futex

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/memory"
)

// A Task is the caller: all that this package needs from the rest of the kernel.
type Task interface {
	abi.Sleeper
	TID() int
	// Exists reports whether a thread with that ID lives.
	Exists(tid int) bool
	Space() *memory.Space
	// AbsoluteDeadline reads a time on the real-time or the monotonic clock.
	AbsoluteDeadline(addr uint64, realtime bool) (time.Duration, error)
	// SleepOn returns nil after Wake, ETIMEDOUT at the deadline, and EINTR for a
	// signal. addr is only for reports.
	SleepOn(addr uint64, deadline time.Duration) error
	Wake()
}

// A Table holds the sleepers of one machine.
type Table struct {
	waiters map[key][]*waiter // the oldest first
}

// NewTable returns an empty one.
func NewTable() *Table { return &Table{waiters: map[key][]*waiter{}} }

// WakeOne wakes the oldest sleeper on a word, as the end of a thread does.
func (tb *Table) WakeOne(t Task, addr uint64) {
	if k, err := keyOf(t, addr, false); err == nil {
		tb.wake(k, 1, futexAnyBit)
	}
}

// The operations of futex, and their flags.
const (
	futexWait       = 0
	futexWake       = 1
	futexRequeue    = 3
	futexCmpRequeue = 4
	futexWakeOp     = 5
	futexLockPI     = 6
	futexUnlockPI   = 7
	futexTrylockPI  = 8
	futexWaitBitset = 9
	futexWakeBitset = 10
	futexLockPI2    = 13

	futexPrivate  = 128
	futexRealtime = 256

	futexAnyBit = ^uint32(0)
)

// A key names a word in private memory by its address, and one in shared
// memory by its offset.
type key struct {
	space  *memory.Space
	shared *memory.Shared
	offset uint64
}

type waiter struct {
	task  Task
	key   key
	bits  uint32
	woken bool
}

func keyOf(t Task, addr uint64, private bool) (key, error) {
	if addr%4 != 0 {
		return key{}, unix.EINVAL
	}
	if !private {
		region, ok := t.Space().RegionAt(addr)
		if !ok {
			return key{}, unix.EFAULT
		}
		if shared := region.Shared(); shared != nil {
			return key{shared: shared, offset: region.Offset + addr - region.Start}, nil
		}
	}
	return key{space: t.Space(), offset: addr}, nil
}

// Call is the system call futex.
func (tb *Table) Call(t Task, a abi.Args) (uint64, error) {
	addr, value := a[0], uint32(a[2])
	op, private, realtime := a.Int(1)&^(futexPrivate|futexRealtime), a[1]&futexPrivate != 0, a[1]&futexRealtime != 0
	k, err := keyOf(t, addr, private)
	if err != nil {
		return 0, err
	}
	bits, deadline := futexAnyBit, abi.Forever
	if op == futexWaitBitset || op == futexWakeBitset {
		if bits = uint32(a[5]); bits == 0 {
			return 0, unix.EINVAL
		}
	}
	switch op {
	case futexWait:
		deadline, err = abi.RelativeDeadline(t, a[3])
	case futexWaitBitset, futexLockPI, futexLockPI2:
		deadline, err = t.AbsoluteDeadline(a[3], realtime || op == futexLockPI)
	}
	if err != nil {
		return 0, err
	}

	switch op {
	case futexWait, futexWaitBitset:
		if err := expect(t, addr, value); err != nil {
			return 0, err
		}
		restart := abi.ERESTARTSYS
		if a[3] != 0 {
			restart = abi.ERESTARTNOHAND
		}
		return 0, abi.Interrupted(tb.sleep(t, k, addr, bits, deadline), restart)
	case futexWake, futexWakeBitset:
		return tb.wake(k, max(a.Int(2), 1), bits), nil
	case futexRequeue, futexCmpRequeue, futexWakeOp:
		other, err := keyOf(t, a[4], private)
		if err != nil {
			return 0, err
		}
		if op == futexWakeOp {
			return tb.wakeOp(t, k, other, a)
		}
		return tb.requeue(t, k, other, op == futexCmpRequeue, a)
	case futexLockPI, futexLockPI2, futexTrylockPI:
		return 0, tb.lockPI(t, k, addr, op == futexTrylockPI, deadline)
	case futexUnlockPI:
		return 0, tb.unlockPI(t, k, addr)
	}
	return 0, unix.ENOSYS
}

func expect(t Task, addr uint64, want uint32) error {
	got, err := abi.Get[uint32](t, addr)
	if err == nil && got != want {
		return unix.EAGAIN
	}
	return err
}

func (tb *Table) sleep(t Task, k key, addr uint64, bits uint32, deadline time.Duration) error {
	w := &waiter{task: t, key: k, bits: bits}
	tb.waiters[k] = append(tb.waiters[k], w)
	err := t.SleepOn(addr, deadline)
	if w.woken {
		return nil
	}
	tb.setWaiters(w.key, lists.Without(tb.waiters[w.key], w))
	return err
}

func (tb *Table) setWaiters(k key, waiters []*waiter) {
	if len(waiters) == 0 {
		delete(tb.waiters, k)
	} else {
		tb.waiters[k] = waiters
	}
}

// takeWaiters removes up to n waiters that share a bit with bits, oldest first.
func (tb *Table) takeWaiters(k key, n int, bits uint32) (taken []*waiter) {
	waiters := tb.waiters[k]
	for i := 0; i < len(waiters) && len(taken) < n; {
		switch {
		case waiters[i].bits&bits == 0:
			i++
		case i == 0: // the usual case, and it moves nothing
			taken, waiters = append(taken, waiters[0]), waiters[1:]
		default:
			taken = append(taken, waiters[i])
			waiters = slices.Delete(waiters, i, i+1)
		}
	}
	tb.setWaiters(k, waiters)
	return taken
}

func (tb *Table) wake(k key, n int, bits uint32) uint64 {
	woken := tb.takeWaiters(k, n, bits)
	for _, w := range woken {
		w.woken = true
		w.task.Wake()
	}
	return uint64(len(woken))
}

func (tb *Table) requeue(t Task, from, to key, compare bool, a abi.Args) (uint64, error) {
	wake, move := a.Int(2), a.Int(3)
	if wake < 0 || move < 0 {
		return 0, unix.EINVAL
	}
	if compare {
		if err := expect(t, a[0], uint32(a[5])); err != nil {
			return 0, err
		}
	}
	count := tb.wake(from, wake, futexAnyBit)
	for _, w := range tb.takeWaiters(from, move, futexAnyBit) {
		w.key = to
		tb.waiters[to] = append(tb.waiters[to], w)
		count++
	}
	return count, nil
}

func (tb *Table) wakeOp(t Task, first, second key, a abi.Args) (uint64, error) {
	const shiftOperand = 8
	encoded := uint32(a[5])
	op, comparison := encoded>>28, encoded>>24&15
	operand, comparand := int32(encoded<<8)>>20, int32(encoded<<20)>>20
	if op&shiftOperand != 0 {
		op, operand = op&^shiftOperand, 1<<(operand&31)
	}
	old, err := abi.Get[int32](t, a[4])
	if err != nil {
		return 0, err
	}
	results := []int32{operand, old + operand, old | operand, old &^ operand, old ^ operand}
	outcomes := []bool{old == comparand, old != comparand, old < comparand, old <= comparand, old > comparand, old >= comparand}
	if int(op) >= len(results) || int(comparison) >= len(outcomes) {
		return 0, unix.ENOSYS
	}
	if err := abi.Put(t, a[4], results[op]); err != nil {
		return 0, err
	}
	woken := tb.wake(first, max(a.Int(2), 1), futexAnyBit)
	if outcomes[comparison] {
		woken += tb.wake(second, max(a.Int(3), 1), futexAnyBit)
	}
	return woken, nil
}
