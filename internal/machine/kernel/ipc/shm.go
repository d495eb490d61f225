package ipc

import (
	"maps"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/memory"
)

// A segment is System V shared memory. Once it is removed, it keeps its ID until
// the last process detaches.
type segment struct {
	header
	size              uint64
	creator, attacher int32
	attached          int64
	pages             *memory.Shared // it holds a reference until it is removed
}

// SegmentName is the name of the regions that show a segment.
const SegmentName = "/SYSV (deleted)"

// ended reports whether nothing is left of the segment but its place in the table.
func (s *segment) ended() bool { return s.pages.References() == 0 }

func (s *segment) attachments() uint64 {
	if s.removed {
		return uint64(s.pages.References())
	}
	return uint64(s.pages.References()) - 1
}

func (ns *Namespace) findSegment(id int, rights right) (*segment, error) {
	s, err := ns.segments.find(id, rights)
	if s != nil && s.ended() {
		return nil, unix.EINVAL
	}
	return s, err
}

// Release frees the shared memory of a machine that will not run again.
func (ns *Namespace) Release() {
	for _, s := range ns.segments.byID {
		ns.removeSegment(s)
	}
}

func (ns *Namespace) removeSegment(s *segment) {
	const destroyed = 0o1000 // SHM_DEST
	if !s.removed {
		ns.segments.retire(s)
		s.permissions.Mode |= destroyed
		s.pages.Release()
	}
}

func sysShmget(t Task, a abi.Args) (uint64, error) {
	ns, size := t.Namespace(), a[1]
	if len(ns.segments.byID) == maxObjects {
		maps.DeleteFunc(ns.segments.byID, func(_ int, s *segment) bool { return s.ended() })
	}
	var fresh func() *segment
	if size > 0 && size <= ns.pool.Limit() {
		fresh = func() *segment { return &segment{size: size, creator: int32(t.PID()), pages: ns.pool.NewShared()} }
	}
	return ns.segments.get(t, int32(a[0]), a.Int(2), func(s *segment) bool { return size <= s.size }, fresh)
}

func sysShmat(t Task, a abi.Args) (uint64, error) {
	const readOnly, round, remap, executable = 0o10000, 0o20000, 0o40000, 0o100000
	addr, flags, rights := a[1], a.Int(2), mayRead
	if flags&readOnly == 0 {
		rights |= mayWrite
	}
	s, err := t.Namespace().findSegment(a.Int(0), rights)
	if err != nil {
		return 0, err
	}
	region := memory.Region{Access: memory.Read | memory.Write, Backing: s.pages, Name: SegmentName}
	if flags&readOnly != 0 {
		region.Access, region.Forbidden = memory.Read, memory.Write
	}
	if flags&executable != 0 {
		region.Access |= memory.Execute
	}
	if flags&round != 0 {
		addr = memory.PageStart(addr)
	}
	size := memory.PageEnd(s.size)
	if region.Start, err = t.Place(addr, size, flags&remap != 0); err != nil {
		return 0, unix.EINVAL
	}
	region.End = region.Start + size
	s.attached, s.attacher = t.UnixSeconds(), int32(t.PID())
	return region.Start, abi.MappingError(t.Space().Map(region))
}

func sysShmdt(t Task, a abi.Args) (uint64, error) {
	first, ok := t.Space().RegionAt(a[0])
	if !ok || first.Name != SegmentName || first.Start != a[0] || first.Offset != 0 {
		return 0, unix.EINVAL
	}
	end := first.End
	for { // mprotect may have split it
		next, ok := t.Space().RegionAt(end)
		if !ok || next.Backing != first.Backing || next.Offset != end-first.Start {
			return 0, abi.MappingError(t.Unmap(first.Start, end))
		}
		end = next.End
	}
}

// segmentStatus is ppc64's struct shmid64_ds.
type segmentStatus struct {
	Permissions          permissions
	Attached, _, Changed int64
	Size                 uint64
	Creator, Attacher    int32
	Attachments          uint64
	_                    [2]uint64
}

func sysShmctl(t Task, a abi.Args) (uint64, error) {
	const lock, unlock = 11, 12
	s, err := t.Namespace().findSegment(a.Int(0), 0)
	if err != nil {
		return 0, err
	}
	switch a.Int(1) &^ ipc64 {
	case unix.IPC_RMID:
		t.Namespace().removeSegment(s)
		return 0, nil
	case unix.IPC_STAT:
		return 0, putStatus(t, &s.header, a[2], segmentStatus{
			Permissions: s.permissions, Attached: s.attached, Changed: s.changed, Size: s.size,
			Creator: s.creator, Attacher: s.attacher, Attachments: s.attachments(),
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
