package kernel

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func init() {
	defineSyscalls(row(117, "ipc", "ddxxxx", sysIPC))
}

// ipcObjects are System V's. They are the guests' own, and end with the run.
type ipcObjects struct {
	segments   ipcTable[*segment]
	semaphores ipcTable[*semaphoreSet]
	queues     ipcTable[*messageQueue]
}

const (
	// maxIPCObjects is the limit for each kind. Past it, a new one fails with ENOSPC.
	maxIPCObjects = 4096

	ipcLimits        = "the objects are the guests' own, and end with the run"
	ipcControlLimits = "no commands that list objects or limits"

	// ipc64 is a flag in a command that asks for the only layout that ppc64 has.
	ipc64 = 0x100
)

// An ipcRight is a permission bit of an object's owner, which every guest is.
type ipcRight uint32

const ipcRead, ipcWrite ipcRight = 0o400, 0o200

// ipcPermissions is struct ipc64_perm.
type ipcPermissions struct {
	Key                  int32
	UID, GID, CUID, CGID uint32
	Mode                 uint32
	_                    [3]uint64
}

// An ipcHeader is what the three kinds of object have in common.
type ipcHeader struct {
	permissions ipcPermissions
	changed     int64 // in Unix seconds, like the other times
	removed     bool
	waiters     []*ipcWaiter // the oldest first
}

func (h *ipcHeader) header() *ipcHeader { return h }

func (h *ipcHeader) permit(rights ipcRight) error {
	if rights&^ipcRight(h.permissions.Mode) != 0 && os.Geteuid() != 0 {
		return unix.EACCES
	}
	return nil
}

// set does the common part of IPC_SET.
func (h *ipcHeader) set(t *Task, to ipcPermissions) {
	p := &h.permissions
	p.UID, p.GID, p.Mode = to.UID, to.GID, p.Mode&^0o777|to.Mode&0o777
	h.changed = t.kernel.unixSeconds()
}

// putStatus does IPC_STAT.
func putStatus[T any](t *Task, h *ipcHeader, addr uint64, status T) error {
	if err := h.permit(ipcRead); err != nil {
		return err
	}
	return abi.Put(t, addr, status)
}

// An ipcTable holds the objects of one kind.
type ipcTable[T interface{ header() *ipcHeader }] struct {
	byID   map[int]T
	byKey  map[int32]int
	lastID int
}

// get returns the ID of the object with a key, which must be one that fits, or of
// a new one. fresh is nil if the arguments would not do for that.
func (tb *ipcTable[T]) get(t *Task, key int32, flags int, fits func(T) bool, fresh func() T) (uint64, error) {
	id, exists := tb.byKey[key]
	switch exclusive := unix.IPC_CREAT | unix.IPC_EXCL; {
	case exists && flags&exclusive == exclusive:
		return 0, unix.EEXIST
	case exists && !fits(tb.byID[id]):
		return 0, unix.EINVAL
	case exists:
		return uint64(id), tb.byID[id].header().permit(ipcRight(flags|flags<<3|flags<<6) & (ipcRead | ipcWrite))
	case key != unix.IPC_PRIVATE && flags&unix.IPC_CREAT == 0:
		return 0, unix.ENOENT
	case fresh == nil:
		return 0, unix.EINVAL
	case len(tb.byID) >= maxIPCObjects:
		return 0, unix.ENOSPC
	case tb.byID == nil:
		tb.byID, tb.byKey = map[int]T{}, map[int32]int{}
	}
	object, uid, gid := fresh(), uint32(os.Geteuid()), uint32(os.Getegid())
	*object.header() = ipcHeader{
		permissions: ipcPermissions{Key: key, UID: uid, GID: gid, CUID: uid, CGID: gid, Mode: uint32(flags & 0o777)},
		changed:     t.kernel.unixSeconds(),
	}
	tb.lastID++
	if tb.byID[tb.lastID] = object; key != unix.IPC_PRIVATE {
		tb.byKey[key] = tb.lastID
	}
	return uint64(tb.lastID), nil
}

// find returns an object that grants the rights.
func (tb *ipcTable[T]) find(id int, rights ipcRight) (T, error) {
	object, ok := tb.byID[id]
	if !ok {
		return object, unix.EINVAL
	}
	return object, object.header().permit(rights)
}

// retire frees an object's key and fails its waiters, but leaves it its ID.
func (tb *ipcTable[T]) retire(object T) {
	h := object.header()
	delete(tb.byKey, h.permissions.Key)
	h.permissions.Key, h.removed = unix.IPC_PRIVATE, true
	for _, w := range h.waiters {
		w.finish(unix.EIDRM)
	}
	h.waiters = nil
}

func (tb *ipcTable[T]) remove(id int) {
	tb.retire(tb.byID[id])
	delete(tb.byID, id)
}

// sysIPC is the older way in, which glibc still takes.
func sysIPC(t *Task, a abi.Args) (uint64, error) {
	const (
		semop, semget, semctl, semtimedop = 1, 2, 3, 4
		msgsnd, msgrcv, msgget, msgctl    = 11, 12, 13, 14
		shmat, shmdt, shmget, shmctl      = 21, 22, 23, 24
	)
	call, version := uint16(a[0]), uint16(a[0]>>16)
	first, second, third, pointer, fifth := a[1], a[2], a[3], a[4], a[5]
	if pointer == 0 && (call == semctl || call == msgrcv && version == 0) {
		return 0, unix.EINVAL
	}
	switch call {
	case semop:
		return sysSemtimedop(t, abi.Args{first, pointer, second})
	case semtimedop:
		return sysSemtimedop(t, abi.Args{first, pointer, second, fifth})
	case semget:
		return sysSemget(t, abi.Args{first, second, third})
	case semctl:
		arg, err := abi.Get[uint64](t, pointer)
		if err != nil {
			return 0, err
		}
		return sysSemctl(t, abi.Args{first, second, third, arg})
	case msgsnd:
		return sysMsgsnd(t, abi.Args{first, pointer, second, third})
	case msgrcv:
		if version == 0 { // the buffer and the type are in memory
			pair, err := abi.Get[[2]uint64](t, pointer)
			if err != nil {
				return 0, err
			}
			pointer, fifth = pair[0], pair[1]
		}
		return sysMsgrcv(t, abi.Args{first, pointer, second, fifth, third})
	case msgget:
		return sysMsgget(t, abi.Args{first, second})
	case msgctl:
		return sysMsgctl(t, abi.Args{first, second, pointer})
	case shmat:
		addr, err := sysShmat(t, abi.Args{first, pointer, second})
		if err != nil {
			return 0, err
		}
		return 0, abi.Put(t, third, addr)
	case shmdt:
		return remapping(sysShmdt)(t, abi.Args{pointer})
	case shmget:
		return sysShmget(t, abi.Args{first, second, third})
	case shmctl:
		return sysShmctl(t, abi.Args{first, second, pointer})
	}
	return 0, unix.ENOSYS
}
