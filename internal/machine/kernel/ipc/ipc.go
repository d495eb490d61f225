// Package ipc is System V's shared memory, semaphores and message queues. The
// objects are the guests' own, and end with the run.
//
// table.go has what the three kinds share, and wait.go how an operation blocks.
package ipc

import (
	"time"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/memory"
)

// A Task is the caller of a system call: all that this package needs from the
// rest of the kernel. Others run only while it sleeps.
type Task interface {
	abi.Sleeper
	PID() int
	Namespace() *Namespace
	UnixSeconds() int64

	// Sleep returns nil after Wake, ETIMEDOUT at the deadline, and EINTR for a signal.
	Sleep(deadline time.Duration) error
	Asleep() bool
	Wake()

	Space() *memory.Space
	// Place returns where a mapping can go: at addr, or anywhere if that is 0.
	Place(addr, size uint64, replace bool) (uint64, error)
	// Unmap also does what that does to a suspended transaction.
	Unmap(start, end uint64) error
}

// A Namespace holds the objects of one machine.
type Namespace struct {
	pool       *memory.Pool
	segments   table[*segment]
	semaphores table[*semaphoreSet]
	queues     table[*messageQueue]
	undoable   map[int][]*semaphoreSet // by process ID, those that it has used with SEM_UNDO
}

// NewNamespace returns one with no objects, whose segments take their pages from pool.
func NewNamespace(pool *memory.Pool) *Namespace {
	return &Namespace{pool: pool, undoable: map[int][]*semaphoreSet{}}
}
