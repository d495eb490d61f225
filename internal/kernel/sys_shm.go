package kernel

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/kernel/abi"
	"github.com/powertm/powertm/internal/memory"
)

func init() {
	const limits = "segments are the guests' own, and end with the run"
	defineSyscalls(
		row(395, "shmget", "dlo", sysShmget, limits),
		row(396, "shmctl", "ddx", sysShmctl, "IPC_STAT and IPC_RMID"),
		row(397, "shmat", "dxx", sysShmat, limits),
		row(398, "shmdt", "x", remapping(sysShmdt)),
		row(117, "ipc", "ddxxxx", sysIPC, "shared memory only: no semaphores or message queues"),
	)
}

// A segment is System V shared memory.
type segment struct {
	key     int
	size    uint64
	mode    uint32
	creator int
	pages   *memory.Shared
	removed bool // it ends when the last process detaches
}

// A segmentTable holds a reference to each segment that has not been removed.
type segmentTable struct {
	byID   map[int]*segment
	lastID int
}

const (
	maxSegments = 4096
	segmentName = "/SYSV (deleted)"
)

// find forgets a segment that has ended.
func (st *segmentTable) find(id int) *segment {
	s := st.byID[id]
	if s != nil && s.pages.References() == 0 {
		delete(st.byID, id)
		return nil
	}
	return s
}

func (st *segmentTable) release() {
	for _, s := range st.byID {
		s.remove()
	}
}

func (s *segment) remove() {
	if !s.removed {
		s.removed, s.key = true, unix.IPC_PRIVATE
		s.pages.Release()
	}
}

func sysShmget(t *Task, a abi.Args) (uint64, error) {
	st, key, size, flags := &t.kernel.segments, a.Int(0), a[1], a.Int(2)
	for id, s := range st.byID {
		switch {
		case st.find(id) == nil || key == unix.IPC_PRIVATE || s.key != key:
		case flags&unix.IPC_CREAT != 0 && flags&unix.IPC_EXCL != 0:
			return 0, unix.EEXIST
		case size > s.size:
			return 0, unix.EINVAL
		default:
			return uint64(id), nil
		}
	}
	switch {
	case key != unix.IPC_PRIVATE && flags&unix.IPC_CREAT == 0:
		return 0, unix.ENOENT
	case size == 0 || size > t.kernel.pool.Limit():
		return 0, unix.EINVAL
	case len(st.byID) >= maxSegments:
		return 0, unix.ENOSPC
	case st.byID == nil:
		st.byID = map[int]*segment{}
	}
	st.lastID++
	st.byID[st.lastID] = &segment{key: key, size: size, mode: uint32(flags & 0o777), creator: t.process.pid, pages: t.kernel.pool.NewShared()}
	return uint64(st.lastID), nil
}

func sysShmat(t *Task, a abi.Args) (addr uint64, err error) {
	const readOnly, round, remap, executable = 0o10000, 0o20000, 0o40000, 0o100000
	s, addr, flags := t.kernel.segments.find(a.Int(0)), a[1], a.Int(2)
	if s == nil {
		return 0, unix.EINVAL
	}
	region := memory.Region{Access: memory.Read | memory.Write, Backing: s.pages, Name: segmentName}
	if flags&readOnly != 0 {
		region.Access, region.Forbidden = memory.Read, memory.Write
	}
	if flags&executable != 0 {
		region.Access |= memory.Execute
	}
	if flags&round != 0 {
		addr = memory.PageStart(addr)
	}
	placement := 0
	if addr != 0 {
		if placement = mapFixedNoReplace; flags&remap != 0 {
			placement = mapFixed
		}
	}
	size := memory.PageEnd(s.size)
	if region.Start, err = t.place(addr, size, placement); err != nil {
		return 0, unix.EINVAL
	}
	region.End = region.Start + size
	return region.Start, mappingError(t.mm.Map(region))
}

func sysShmdt(t *Task, a abi.Args) (uint64, error) {
	first, ok := t.mm.RegionAt(a[0])
	if !ok || first.Name != segmentName || first.Start != a[0] || first.Offset != 0 {
		return 0, unix.EINVAL
	}
	end := first.End
	for { // mprotect may have split it
		next, ok := t.mm.RegionAt(end)
		if !ok || next.Backing != first.Backing || next.Offset != end-first.Start {
			return 0, mappingError(t.mm.Unmap(first.Start, end))
		}
		end = next.End
	}
}

// segmentStatus is ppc64's struct shmid64_ds.
type segmentStatus struct {
	Key                  int32
	UID, GID, CUID, CGID uint32
	Mode                 uint32
	_                    [6]uint64 // the rest of the permissions, and three times
	Size                 uint64
	Creator, _           int32
	Attached             uint64
	_                    [2]uint64
}

func sysShmctl(t *Task, a abi.Args) (uint64, error) {
	const ipc64 = 0x100
	s := t.kernel.segments.find(a.Int(0))
	switch command := a.Int(1) &^ ipc64; {
	case s != nil && command == unix.IPC_RMID:
		s.remove()
		return 0, nil
	case s != nil && command == unix.IPC_STAT:
		uid, gid := uint32(os.Geteuid()), uint32(os.Getegid())
		status := segmentStatus{
			Key: int32(s.key), UID: uid, GID: gid, CUID: uid, CGID: gid, Mode: s.mode,
			Size: s.size, Creator: int32(s.creator), Attached: uint64(s.pages.References()),
		}
		if !s.removed {
			status.Attached-- // the table's own
		}
		return 0, abi.Put(t, a[2], status)
	}
	return 0, unix.EINVAL
}

// sysIPC is the older way in, which glibc still takes.
func sysIPC(t *Task, a abi.Args) (uint64, error) {
	const attach, detach, get, control = 21, 22, 23, 24
	switch first, second, third, pointer := a[1], a[2], a[3], a[4]; a[0] & 0xffff {
	case attach:
		addr, err := sysShmat(t, abi.Args{first, pointer, second})
		if err != nil {
			return 0, err
		}
		return 0, abi.Put(t, third, addr)
	case detach:
		return remapping(sysShmdt)(t, abi.Args{pointer})
	case get:
		return sysShmget(t, abi.Args{first, second, third})
	case control:
		return sysShmctl(t, abi.Args{first, second, pointer})
	}
	return 0, unix.ENOSYS
}
