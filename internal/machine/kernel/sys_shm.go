package kernel

import (
	"maps"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/memory"
)

func init() {
	defineSyscalls(
		row(395, "shmget", "dlo", sysShmget, ipcLimits),
		row(396, "shmctl", "ddx", sysShmctl, ipcControlLimits),
		row(397, "shmat", "dxx", sysShmat),
		row(398, "shmdt", "x", remapping(sysShmdt), "IPC_STAT does not show when, or by whom"),
	)
}

// A segment is System V shared memory. Once it is removed, it keeps its ID until
// the last process detaches.
type segment struct {
	ipcHeader
	size              uint64
	creator, attacher int32
	attached          int64
	pages             *memory.Shared // it holds a reference until it is removed
}

const segmentName = "/SYSV (deleted)"

// ended reports whether nothing is left of the segment but its place in the table.
func (s *segment) ended() bool { return s.pages.References() == 0 }

func (o *ipcObjects) findSegment(id int, rights ipcRight) (*segment, error) {
	s, err := o.segments.find(id, rights)
	if s != nil && s.ended() {
		return nil, unix.EINVAL
	}
	return s, err
}

func (o *ipcObjects) release() {
	for _, s := range o.segments.byID {
		o.removeSegment(s)
	}
}

func (o *ipcObjects) removeSegment(s *segment) {
	const destroyed = 0o1000 // SHM_DEST
	if !s.removed {
		o.segments.retire(s)
		s.permissions.Mode |= destroyed
		s.pages.Release()
	}
}

func sysShmget(t *Task, a abi.Args) (uint64, error) {
	k, size := t.kernel, a[1]
	if len(k.ipc.segments.byID) == maxIPCObjects {
		maps.DeleteFunc(k.ipc.segments.byID, func(_ int, s *segment) bool { return s.ended() })
	}
	var fresh func() *segment
	if size > 0 && size <= k.pool.Limit() {
		fresh = func() *segment { return &segment{size: size, creator: int32(t.process.pid), pages: k.pool.NewShared()} }
	}
	return k.ipc.segments.get(t, int32(a[0]), a.Int(2), func(s *segment) bool { return size <= s.size }, fresh)
}

func sysShmat(t *Task, a abi.Args) (uint64, error) {
	const readOnly, round, remap, executable = 0o10000, 0o20000, 0o40000, 0o100000
	addr, flags, rights := a[1], a.Int(2), ipcRead
	if flags&readOnly == 0 {
		rights |= ipcWrite
	}
	s, err := t.kernel.ipc.findSegment(a.Int(0), rights)
	if err != nil {
		return 0, err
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
	s.attached, s.attacher = t.kernel.unixSeconds(), int32(t.process.pid)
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
	Permissions          ipcPermissions
	Attached, _, Changed int64
	Size                 uint64
	Creator, Attacher    int32
	Attachments          uint64
	_                    [2]uint64
}

func sysShmctl(t *Task, a abi.Args) (uint64, error) {
	const lock, unlock = 11, 12
	s, err := t.kernel.ipc.findSegment(a.Int(0), 0)
	if err != nil {
		return 0, err
	}
	switch a.Int(1) &^ ipc64 {
	case unix.IPC_RMID:
		t.kernel.ipc.removeSegment(s)
		return 0, nil
	case unix.IPC_STAT:
		return 0, putStatus(t, &s.ipcHeader, a[2], segmentStatus{
			Permissions: s.permissions, Attached: s.attached, Changed: s.changed, Size: s.size,
			Creator: s.creator, Attacher: s.attacher, Attachments: uint64(s.pages.References()) - asInt(!s.removed),
		})
	case unix.IPC_SET:
		status, err := abi.Get[segmentStatus](t, a[2])
		if err == nil {
			s.set(t, status.Permissions)
		}
		return 0, err
	case lock, unlock: // as with mlock, nothing is ever swapped out
		return 0, nil
	}
	return 0, unix.EINVAL
}
