package ipc

import (
	"errors"
	"math"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// Linux's limits: SEMMSL, SEMOPM and SEMVMX.
const (
	maxSemaphores     = 32000
	maxSemaphoreOps   = 500
	maxSemaphoreValue = math.MaxInt16
)

// A semaphoreSet is an array of System V semaphores.
type semaphoreSet struct {
	header
	semaphores []semaphore
	operated   int64
}

type semaphore struct {
	value   int
	lastPID int
	undo    map[int]int // by process ID, what to add when it ends
}

// semaphoreOp is struct sembuf.
type semaphoreOp struct {
	Index        uint16
	Delta, Flags int16
}

func (op semaphoreOp) undoable() bool { return op.Flags&0x1000 != 0 }

func sysSemget(t Task, a abi.Args) (uint64, error) {
	count := a.Int(1)
	if count < 0 || count > maxSemaphores {
		return 0, unix.EINVAL
	}
	var fresh func() *semaphoreSet
	if count > 0 {
		fresh = func() *semaphoreSet { return &semaphoreSet{semaphores: make([]semaphore, count)} }
	}
	return t.Namespace().semaphores.get(t, int32(a[0]), a.Int(2), func(s *semaphoreSet) bool { return count <= len(s.semaphores) }, fresh)
}

func sysSemtimedop(t Task, a abi.Args) (uint64, error) {
	switch count := uint32(a[2]); {
	case count == 0:
		return 0, unix.EINVAL
	case count > maxSemaphoreOps:
		return 0, unix.E2BIG
	}
	ops, err := abi.GetArray[semaphoreOp](t, a[1], a.Int(2))
	if err != nil {
		return 0, err
	}
	deadline, err := abi.RelativeDeadline(t, a[3])
	if err != nil {
		return 0, err
	}
	rights := mayRead
	if slices.ContainsFunc(ops, func(op semaphoreOp) bool { return op.Delta != 0 }) {
		rights = mayWrite
	}
	set, err := t.Namespace().semaphores.find(a.Int(0), rights)
	if err != nil {
		return 0, err
	}
	if slices.ContainsFunc(ops, func(op semaphoreOp) bool { return int(op.Index) >= len(set.semaphores) }) {
		return 0, unix.EFBIG
	}
	w := &waiter{task: t}
	w.attempt = func() error { return set.apply(w, ops) }
	if err = set.perform(w, deadline); errors.Is(err, unix.ETIMEDOUT) {
		err = unix.EAGAIN
	}
	return 0, err // EINTR: it never restarts
}

// apply does all the operations or none.
func (set *semaphoreSet) apply(w *waiter, ops []semaphoreOp) error {
	t := w.task
	for i, op := range ops {
		if err := set.semaphores[op.Index].check(t.PID(), op); err != nil {
			for _, done := range ops[:i] {
				set.add(t, done, -int(done.Delta))
			}
			w.obstacle = op
			return err
		}
		set.add(t, op, int(op.Delta))
	}
	for _, op := range ops {
		set.semaphores[op.Index].lastPID = t.PID()
	}
	set.operated = t.UnixSeconds()
	return nil
}

func (s *semaphore) check(pid int, op semaphoreOp) error {
	switch value, undo := s.value+int(op.Delta), s.undo[pid]-int(op.Delta); {
	case value < 0, op.Delta == 0 && value != 0:
		return waitUnless(int(op.Flags), unix.EAGAIN)
	case value > maxSemaphoreValue, op.undoable() && undo != int(int16(undo)):
		return unix.ERANGE
	}
	return nil
}

func (set *semaphoreSet) add(t Task, op semaphoreOp, delta int) {
	s := &set.semaphores[op.Index]
	if s.value += delta; !op.undoable() {
		return
	}
	if s.undo == nil {
		s.undo = map[int]int{}
	}
	pid, undoable := t.PID(), t.Namespace().undoable
	s.undo[pid] -= delta
	if !slices.Contains(undoable[pid], set) {
		undoable[pid] = append(slices.DeleteFunc(undoable[pid], func(old *semaphoreSet) bool { return old.removed }), set)
	}
}

// EndProcess reverses what a process did with SEM_UNDO.
func (ns *Namespace) EndProcess(pid int) {
	for _, set := range ns.undoable[pid] {
		for i := range set.semaphores {
			s := &set.semaphores[i]
			if undo := s.undo[pid]; undo != 0 {
				s.value, s.lastPID = min(max(s.value+undo, 0), maxSemaphoreValue), pid
			}
			delete(s.undo, pid)
		}
		set.settle()
	}
	delete(ns.undoable, pid)
}

// semaphoreStatus is struct semid64_ds.
type semaphoreStatus struct {
	Permissions       permissions
	Operated, Changed int64
	Count             uint64
	_                 [2]uint64
}

// The commands of semctl, beside those that all objects have.
const (
	semGetPID = iota + 11
	semGetValue
	semGetAll
	semCountTakers
	semCountZeroWaiters
	semSetValue
	semSetAll
)

func sysSemctl(t Task, a abi.Args) (uint64, error) {
	table, index, command, arg := &t.Namespace().semaphores, a.Int(1), a.Int(2)&^ipc64, a[3]
	set, err := table.find(a.Int(0), 0)
	if err != nil {
		return 0, err
	}
	switch command {
	case unix.IPC_RMID:
		table.remove(a.Int(0))
		return 0, nil
	case unix.IPC_STAT:
		return 0, putStatus(t, &set.header, arg,
			semaphoreStatus{Permissions: set.permissions, Operated: set.operated, Changed: set.changed, Count: uint64(len(set.semaphores))})
	case unix.IPC_SET:
		status, err := abi.Get[semaphoreStatus](t, arg)
		if err == nil {
			set.set(t, status.Permissions)
		}
		return 0, err
	case semGetAll:
		values := make([]uint16, len(set.semaphores))
		for i, s := range set.semaphores {
			values[i] = uint16(s.value)
		}
		return 0, putStatus(t, &set.header, arg, values)
	case semSetAll:
		values, err := abi.GetArray[uint16](t, arg, len(set.semaphores))
		if err != nil {
			return 0, err
		}
		return 0, set.assign(t, 0, values)
	}
	switch {
	case index < 0 || index >= len(set.semaphores):
		return 0, unix.EINVAL
	case command == semSetValue:
		return 0, set.assign(t, index, []uint16{uint16(min(uint32(arg), math.MaxUint16))})
	}
	return set.query(index, command)
}

// assign sets the semaphores from first on, and forgets what was to be undone.
func (set *semaphoreSet) assign(t Task, first int, values []uint16) error {
	if slices.Max(values) > maxSemaphoreValue {
		return unix.ERANGE
	}
	if err := set.permit(mayWrite); err != nil {
		return err
	}
	for i, value := range values {
		set.semaphores[first+i] = semaphore{value: int(value), lastPID: t.PID()}
	}
	set.changed = t.UnixSeconds()
	set.settle()
	return nil
}

func (set *semaphoreSet) query(index, command int) (uint64, error) {
	answer := 0
	switch command {
	case semGetPID:
		answer = set.semaphores[index].lastPID
	case semGetValue:
		answer = set.semaphores[index].value
	case semCountTakers, semCountZeroWaiters:
		for _, w := range set.waiters {
			if int(w.obstacle.Index) == index && (w.obstacle.Delta == 0) == (command == semCountZeroWaiters) {
				answer++
			}
		}
	default:
		return 0, unix.EINVAL
	}
	return uint64(answer), set.permit(mayRead)
}
