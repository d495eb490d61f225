package ipc

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

const (
	// maxObjects is the limit for each kind. Past it, a new one fails with ENOSPC.
	maxObjects = 4096

	limits        = "the objects are the guests' own, and end with the run"
	controlLimits = "no commands that list objects or limits"

	// ipc64 is a flag in a command that asks for the only layout that ppc64 has.
	ipc64 = 0x100
)

// A right is a permission bit of an object's owner, which every guest is.
type right uint32

const mayRead, mayWrite right = 0o400, 0o200

// permissions is struct ipc64_perm.
type permissions struct {
	Key                  int32
	UID, GID, CUID, CGID uint32
	Mode                 uint32
	_                    [3]uint64
}

// A header is what the three kinds of object have in common.
type header struct {
	permissions permissions
	changed     int64 // in Unix seconds, like the other times
	removed     bool
	waiters     []*waiter // the oldest first
}

func (h *header) common() *header { return h }

func (h *header) permit(rights right) error {
	if rights&^right(h.permissions.Mode) != 0 && os.Geteuid() != 0 {
		return unix.EACCES
	}
	return nil
}

// set does the common part of IPC_SET.
func (h *header) set(t Task, to permissions) {
	p := &h.permissions
	p.UID, p.GID, p.Mode = to.UID, to.GID, p.Mode&^0o777|to.Mode&0o777
	h.changed = t.UnixSeconds()
}

// putStatus does IPC_STAT.
func putStatus[T any](t Task, h *header, addr uint64, status T) error {
	if err := h.permit(mayRead); err != nil {
		return err
	}
	return abi.Put(t, addr, status)
}

// A table holds the objects of one kind.
type table[T interface{ common() *header }] struct {
	byID   map[int]T
	byKey  map[int32]int
	lastID int
}

// get returns the ID of the object with a key, which must be one that fits, or of
// a new one. fresh is nil if the arguments would not do for that.
func (tb *table[T]) get(t Task, key int32, flags int, fits func(T) bool, fresh func() T) (uint64, error) {
	id, exists := tb.byKey[key]
	switch exclusive := unix.IPC_CREAT | unix.IPC_EXCL; {
	case exists && flags&exclusive == exclusive:
		return 0, unix.EEXIST
	case exists && !fits(tb.byID[id]):
		return 0, unix.EINVAL
	case exists:
		return uint64(id), tb.byID[id].common().permit(right(flags|flags<<3|flags<<6) & (mayRead | mayWrite))
	case key != unix.IPC_PRIVATE && flags&unix.IPC_CREAT == 0:
		return 0, unix.ENOENT
	case fresh == nil:
		return 0, unix.EINVAL
	case len(tb.byID) >= maxObjects:
		return 0, unix.ENOSPC
	case tb.byID == nil:
		tb.byID, tb.byKey = map[int]T{}, map[int32]int{}
	}
	object, uid, gid := fresh(), uint32(os.Geteuid()), uint32(os.Getegid())
	*object.common() = header{
		permissions: permissions{Key: key, UID: uid, GID: gid, CUID: uid, CGID: gid, Mode: uint32(flags & 0o777)},
		changed:     t.UnixSeconds(),
	}
	tb.lastID++
	if tb.byID[tb.lastID] = object; key != unix.IPC_PRIVATE {
		tb.byKey[key] = tb.lastID
	}
	return uint64(tb.lastID), nil
}

// find returns an object that grants the rights.
func (tb *table[T]) find(id int, rights right) (T, error) {
	object, ok := tb.byID[id]
	if !ok {
		return object, unix.EINVAL
	}
	return object, object.common().permit(rights)
}

// retire frees an object's key and fails its waiters, but leaves it its ID.
func (tb *table[T]) retire(object T) {
	h := object.common()
	delete(tb.byKey, h.permissions.Key)
	h.permissions.Key, h.removed = unix.IPC_PRIVATE, true
	for _, w := range h.waiters {
		w.finish(unix.EIDRM)
	}
	h.waiters = nil
}

func (tb *table[T]) remove(id int) {
	tb.retire(tb.byID[id])
	delete(tb.byID, id)
}
