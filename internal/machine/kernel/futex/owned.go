package futex

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// The word of a PI or robust futex holds its owner and two flags.
const (
	futexHasWaiters uint32 = 1 << 31
	futexOwnerDied  uint32 = 1 << 30
	futexOwnerMask         = futexOwnerDied - 1
)

// lockPI takes a priority-inheriting lock. There are no priorities to inherit.
func (tb *Table) lockPI(t Task, k key, addr uint64, try bool, deadline time.Duration) error {
	for {
		word, err := abi.Get[uint32](t, addr)
		if err != nil {
			return err
		}
		switch owner := int(word & futexOwnerMask); {
		case owner == 0:
			word = word&futexOwnerDied | uint32(t.TID())
			if len(tb.waiters[k]) > 0 {
				word |= futexHasWaiters
			}
			return abi.Put(t, addr, word)
		case owner == t.TID():
			return unix.EDEADLK
		case try:
			return unix.EAGAIN
		case !t.Exists(owner):
			return unix.ESRCH
		}
		if err := abi.Put(t, addr, word|futexHasWaiters); err != nil {
			return err
		}
		if err := tb.sleep(t, k, addr, futexAnyBit, deadline); err != nil {
			return abi.Interrupted(err, abi.ERESTARTNOINTR)
		}
	}
}

func (tb *Table) unlockPI(t Task, k key, addr uint64) error {
	word, err := abi.Get[uint32](t, addr)
	if err != nil {
		return err
	}
	if int(word&futexOwnerMask) != t.TID() {
		return unix.EPERM
	}
	tb.wake(k, 1, futexAnyBit)
	return abi.Put(t, addr, uint32(0))
}

// robustHead is struct robust_list_head. The low bit of each link marks a PI futex.
type robustHead struct {
	First, FutexOffset, Pending uint64
}

// RobustHeadSize is the size of struct robust_list_head.
const RobustHeadSize = 24

const maxRobustList = 2048 // Linux's guard against a cycle

// ReleaseRobust marks the locks that the task dies holding. list is the
// address of its robust list, or 0.
func (tb *Table) ReleaseRobust(t Task, list uint64) {
	if list == 0 {
		return
	}
	head, err := abi.Get[robustHead](t, list)
	if err != nil {
		return
	}
	entry, pending := head.First&^1, head.Pending&^1
	for n := 0; err == nil && entry != list && n < maxRobustList; n++ {
		var next uint64
		next, err = abi.Get[uint64](t, entry)
		if entry != pending {
			tb.abandon(t, entry+head.FutexOffset)
		}
		entry = next &^ 1
	}
	if pending != 0 {
		tb.abandon(t, pending+head.FutexOffset)
	}
}

func (tb *Table) abandon(t Task, addr uint64) {
	k, err := keyOf(t, addr, false)
	if err != nil {
		return
	}
	word, err := abi.Get[uint32](t, addr)
	if err == nil && int(word&futexOwnerMask) == t.TID() {
		err = abi.Put(t, addr, word&futexHasWaiters|futexOwnerDied)
	} else if word != 0 { // 0 means that it died between unlocking and waking
		return
	}
	if err == nil {
		tb.wake(k, 1, futexAnyBit)
	}
}
