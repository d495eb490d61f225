package kernel

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func init() {
	defineSyscalls(
		row(300, "set_robust_list", "xl", func(t *Task, a abi.Args) (uint64, error) {
			if a[1] != robustHeadSize {
				return 0, unix.EINVAL
			}
			t.robustList = a[0]
			return 0, nil
		}),
		row(299, "get_robust_list", "dxx", func(t *Task, a abi.Args) (uint64, error) {
			owner, err := t.findTask(a.Int(0))
			if err != nil {
				return 0, err
			}
			if err := abi.Put(t, a[2], uint64(robustHeadSize)); err != nil {
				return 0, err
			}
			return 0, abi.Put(t, a[1], owner.robustList)
		}),
	)
}

// The word of a PI or robust futex holds its owner and two flags.
const (
	futexHasWaiters uint32 = 1 << 31
	futexOwnerDied  uint32 = 1 << 30
	futexOwnerMask         = futexOwnerDied - 1
)

// lockPI takes a priority-inheriting lock. There are no priorities to inherit.
func (t *Task) lockPI(key futexKey, addr uint64, try bool, deadline time.Duration) error {
	for {
		word, err := abi.Get[uint32](t, addr)
		if err != nil {
			return err
		}
		switch owner := int(word & futexOwnerMask); {
		case owner == 0:
			word = word&futexOwnerDied | uint32(t.tid)
			if len(t.kernel.futexes[key]) > 0 {
				word |= futexHasWaiters
			}
			return abi.Put(t, addr, word)
		case owner == t.tid:
			return unix.EDEADLK
		case try:
			return unix.EAGAIN
		case t.kernel.tasks[owner] == nil:
			return unix.ESRCH
		}
		if err := abi.Put(t, addr, word|futexHasWaiters); err != nil {
			return err
		}
		if err := t.sleepOnFutex(key, addr, futexAnyBit, deadline); err != nil {
			return interrupted(err, abi.ERESTARTNOINTR)
		}
	}
}

func (t *Task) unlockPI(key futexKey, addr uint64) error {
	word, err := abi.Get[uint32](t, addr)
	if err != nil {
		return err
	}
	if int(word&futexOwnerMask) != t.tid {
		return unix.EPERM
	}
	t.kernel.wakeFutex(key, 1, futexAnyBit)
	return abi.Put(t, addr, uint32(0))
}

// robustHead is struct robust_list_head. The low bit of each link marks a PI futex.
type robustHead struct {
	First, FutexOffset, Pending uint64
}

const (
	robustHeadSize = 24
	maxRobustList  = 2048 // Linux's guard against a cycle
)

// releaseRobustFutexes marks the locks that the task dies holding.
func (t *Task) releaseRobustFutexes() {
	if t.robustList == 0 {
		return
	}
	head, err := abi.Get[robustHead](t, t.robustList)
	if err != nil {
		return
	}
	entry, pending := head.First&^1, head.Pending&^1
	for n := 0; err == nil && entry != t.robustList && n < maxRobustList; n++ {
		var next uint64
		next, err = abi.Get[uint64](t, entry)
		if entry != pending {
			t.abandonFutex(entry + head.FutexOffset)
		}
		entry = next &^ 1
	}
	if pending != 0 {
		t.abandonFutex(pending + head.FutexOffset)
	}
}

func (t *Task) abandonFutex(addr uint64) {
	key, err := t.futexKey(addr, false)
	if err != nil {
		return
	}
	word, err := abi.Get[uint32](t, addr)
	if err == nil && int(word&futexOwnerMask) == t.tid {
		err = abi.Put(t, addr, word&futexHasWaiters|futexOwnerDied)
	} else if word != 0 { // 0 means that it died between unlocking and waking
		return
	}
	if err == nil {
		t.kernel.wakeFutex(key, 1, futexAnyBit)
	}
}
