package kernel

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/memory"
)

func init() {
	defineSyscalls(row(221, "futex", "xddxxx", sysFutex, "no requeueing to PI futexes, and none shared with host processes"))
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

// A futexKey names a word in private memory by its address, and one in shared
// memory by its offset.
type futexKey struct {
	space  *memory.Space
	shared *memory.Shared
	offset uint64
}

type futexWaiter struct {
	task  *Task
	key   futexKey
	bits  uint32
	woken bool
}

func (t *Task) futexKey(addr uint64, private bool) (futexKey, error) {
	if addr%4 != 0 {
		return futexKey{}, unix.EINVAL
	}
	if !private {
		region, ok := t.mm.RegionAt(addr)
		if !ok {
			return futexKey{}, unix.EFAULT
		}
		if shared := region.Shared(); shared != nil {
			return futexKey{shared: shared, offset: region.Offset + addr - region.Start}, nil
		}
	}
	return futexKey{space: t.mm.Space, offset: addr}, nil
}

func sysFutex(t *Task, a abi.Args) (uint64, error) {
	k, addr, value := t.kernel, a[0], uint32(a[2])
	op, private, realtime := a.Int(1)&^(futexPrivate|futexRealtime), a[1]&futexPrivate != 0, a[1]&futexRealtime != 0
	key, err := t.futexKey(addr, private)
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
		deadline, err = t.relativeDeadline(a[3])
	case futexWaitBitset, futexLockPI, futexLockPI2:
		deadline, err = t.absoluteDeadline(a[3], realtime || op == futexLockPI)
	}
	if err != nil {
		return 0, err
	}

	switch op {
	case futexWait, futexWaitBitset:
		if err := t.expectFutex(addr, value); err != nil {
			return 0, err
		}
		restart := abi.ERESTARTSYS
		if a[3] != 0 {
			restart = abi.ERESTARTNOHAND
		}
		return 0, interrupted(t.sleepOnFutex(key, addr, bits, deadline), restart)
	case futexWake, futexWakeBitset:
		return k.wakeFutex(key, max(a.Int(2), 1), bits), nil
	case futexRequeue, futexCmpRequeue, futexWakeOp:
		other, err := t.futexKey(a[4], private)
		if err != nil {
			return 0, err
		}
		if op == futexWakeOp {
			return t.futexWakeOp(key, other, a)
		}
		return t.requeueFutex(key, other, op == futexCmpRequeue, a)
	case futexLockPI, futexLockPI2, futexTrylockPI:
		return 0, t.lockPI(key, addr, op == futexTrylockPI, deadline)
	case futexUnlockPI:
		return 0, t.unlockPI(key, addr)
	}
	return 0, unix.ENOSYS
}

func (t *Task) expectFutex(addr uint64, want uint32) error {
	got, err := abi.Get[uint32](t, addr)
	if err == nil && got != want {
		return unix.EAGAIN
	}
	return err
}

func (t *Task) sleepOnFutex(key futexKey, addr uint64, bits uint32, deadline time.Duration) error {
	k, waiter := t.kernel, &futexWaiter{task: t, key: key, bits: bits}
	k.futexes[key] = append(k.futexes[key], waiter)
	err := t.block(wait{futex: addr}, deadline)
	if waiter.woken {
		return nil
	}
	k.setWaiters(waiter.key, without(k.futexes[waiter.key], waiter))
	return err
}

func (k *Kernel) setWaiters(key futexKey, waiters []*futexWaiter) {
	if len(waiters) == 0 {
		delete(k.futexes, key)
	} else {
		k.futexes[key] = waiters
	}
}

// takeWaiters removes up to n waiters that share a bit with bits, oldest first.
func (k *Kernel) takeWaiters(key futexKey, n int, bits uint32) (taken []*futexWaiter) {
	waiters := k.futexes[key]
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
	k.setWaiters(key, waiters)
	return taken
}

func (k *Kernel) wakeFutex(key futexKey, n int, bits uint32) uint64 {
	woken := k.takeWaiters(key, n, bits)
	for _, waiter := range woken {
		waiter.woken = true
		waiter.task.wake(nil)
	}
	return uint64(len(woken))
}

func (t *Task) requeueFutex(from, to futexKey, compare bool, a abi.Args) (uint64, error) {
	k, wake, move := t.kernel, a.Int(2), a.Int(3)
	if wake < 0 || move < 0 {
		return 0, unix.EINVAL
	}
	if compare {
		if err := t.expectFutex(a[0], uint32(a[5])); err != nil {
			return 0, err
		}
	}
	count := k.wakeFutex(from, wake, futexAnyBit)
	for _, waiter := range k.takeWaiters(from, move, futexAnyBit) {
		waiter.key = to
		k.futexes[to] = append(k.futexes[to], waiter)
		count++
	}
	return count, nil
}

func (t *Task) futexWakeOp(first, second futexKey, a abi.Args) (uint64, error) {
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
	woken := t.kernel.wakeFutex(first, max(a.Int(2), 1), futexAnyBit)
	if outcomes[comparison] {
		woken += t.kernel.wakeFutex(second, max(a.Int(3), 1), futexAnyBit)
	}
	return woken, nil
}
