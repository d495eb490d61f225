package kernel

import (
	"errors"
	"math"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func init() {
	defineSyscalls(
		row(392, "semtimedop", "dxdx", sysSemtimedop),
		row(393, "semget", "ddo", sysSemget, ipcLimits),
		row(394, "semctl", "dddx", sysSemctl, ipcControlLimits),
	)
}

// Linux's limits: SEMMSL, SEMOPM and SEMVMX.
const (
	maxSemaphores     = 32000
	maxSemaphoreOps   = 500
	maxSemaphoreValue = math.MaxInt16
)

// A semaphoreSet is an array of System V semaphores.
type semaphoreSet struct {
	ipcHeader
	semaphores []semaphore
	operated   int64
}

type semaphore struct {
	value   int
	lastPID int
	undo    map[*Process]int // what to add when each process ends
}

// semaphoreOp is struct sembuf.
type semaphoreOp struct {
	Index        uint16
	Delta, Flags int16
}

func (op semaphoreOp) undoable() bool { return op.Flags&0x1000 != 0 }

func sysSemget(t *Task, a abi.Args) (uint64, error) {
	count := a.Int(1)
	if count < 0 || count > maxSemaphores {
		return 0, unix.EINVAL
	}
	var fresh func() *semaphoreSet
	if count > 0 {
		fresh = func() *semaphoreSet { return &semaphoreSet{semaphores: make([]semaphore, count)} }
	}
	return t.kernel.ipc.semaphores.get(t, int32(a[0]), a.Int(2), func(s *semaphoreSet) bool { return count <= len(s.semaphores) }, fresh)
}

func sysSemtimedop(t *Task, a abi.Args) (uint64, error) {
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
	deadline, err := t.relativeDeadline(a[3])
	if err != nil {
		return 0, err
	}
	right := ipcRead
	if slices.ContainsFunc(ops, func(op semaphoreOp) bool { return op.Delta != 0 }) {
		right = ipcWrite
	}
	set, err := t.kernel.ipc.semaphores.find(a.Int(0), right)
	if err != nil {
		return 0, err
	}
	if slices.ContainsFunc(ops, func(op semaphoreOp) bool { return int(op.Index) >= len(set.semaphores) }) {
		return 0, unix.EFBIG
	}
	w := &ipcWaiter{task: t}
	w.attempt = func() error { return set.apply(w, ops) }
	if err = set.perform(w, deadline); errors.Is(err, unix.ETIMEDOUT) {
		err = unix.EAGAIN
	}
	return 0, err // EINTR: it never restarts
}

// apply does all the operations or none.
func (set *semaphoreSet) apply(w *ipcWaiter, ops []semaphoreOp) error {
	p := w.task.process
	for i, op := range ops {
		if err := set.semaphores[op.Index].check(p, op); err != nil {
			for _, done := range ops[:i] {
				set.add(p, done, -int(done.Delta))
			}
			w.obstacle = op
			return err
		}
		set.add(p, op, int(op.Delta))
	}
	for _, op := range ops {
		set.semaphores[op.Index].lastPID = p.pid
	}
	set.operated = p.kernel.unixSeconds()
	return nil
}

func (s *semaphore) check(p *Process, op semaphoreOp) error {
	switch value, undo := s.value+int(op.Delta), s.undo[p]-int(op.Delta); {
	case value < 0, op.Delta == 0 && value != 0:
		return waitUnless(int(op.Flags), unix.EAGAIN)
	case value > maxSemaphoreValue, op.undoable() && undo != int(int16(undo)):
		return unix.ERANGE
	}
	return nil
}

func (set *semaphoreSet) add(p *Process, op semaphoreOp, delta int) {
	s := &set.semaphores[op.Index]
	if s.value += delta; !op.undoable() {
		return
	}
	if s.undo == nil {
		s.undo = map[*Process]int{}
	}
	s.undo[p] -= delta
	if !slices.Contains(p.undoable, set) {
		p.undoable = append(slices.DeleteFunc(p.undoable, func(old *semaphoreSet) bool { return old.removed }), set)
	}
}

// undoSemaphores reverses what an ending process did with SEM_UNDO.
func (p *Process) undoSemaphores() {
	for _, set := range p.undoable {
		for i := range set.semaphores {
			s := &set.semaphores[i]
			if undo := s.undo[p]; undo != 0 {
				s.value, s.lastPID = min(max(s.value+undo, 0), maxSemaphoreValue), p.pid
			}
			delete(s.undo, p)
		}
		set.settle()
	}
	p.undoable = nil
}

// semaphoreStatus is struct semid64_ds.
type semaphoreStatus struct {
	Permissions       ipcPermissions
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

func sysSemctl(t *Task, a abi.Args) (uint64, error) {
	table, index, command, arg := &t.kernel.ipc.semaphores, a.Int(1), a.Int(2)&^ipc64, a[3]
	set, err := table.find(a.Int(0), 0)
	if err != nil {
		return 0, err
	}
	switch command {
	case unix.IPC_RMID:
		table.remove(a.Int(0))
		return 0, nil
	case unix.IPC_STAT:
		return 0, putStatus(t, &set.ipcHeader, arg,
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
		return 0, putStatus(t, &set.ipcHeader, arg, values)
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
func (set *semaphoreSet) assign(t *Task, first int, values []uint16) error {
	if slices.Max(values) > maxSemaphoreValue {
		return unix.ERANGE
	}
	if err := set.permit(ipcWrite); err != nil {
		return err
	}
	for i, value := range values {
		set.semaphores[first+i] = semaphore{value: int(value), lastPID: t.process.pid}
	}
	set.changed = t.kernel.unixSeconds()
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
	return uint64(answer), set.permit(ipcRead)
}
