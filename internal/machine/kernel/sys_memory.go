package kernel

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/userfault"
	"github.com/powertm/powertm/internal/machine/memory"
)

func init() {
	const noEffect = "no effect"
	defineSyscalls(
		row(45, "brk", "x", remapping(sysBrk)),
		row(90, "mmap", "xlxxdx", remapping(sysMmap), "regular files and /dev/zero; no huge pages, and MAP_GROWSDOWN does not grow"),
		row(91, "munmap", "xl", remapping(sysMunmap)),
		row(125, "mprotect", "xlx", remapping(sysMprotect)),
		row(163, "mremap", "xllxx", remapping(sysMremap), "no MREMAP_DONTUNMAP"),
		row(205, "madvise", "xld", remapping(sysMadvise), "only MADV_DONTNEED, MADV_FREE and the advice on forks have an effect; no MADV_REMOVE"),
		row(144, "msync", "xlx", sysMsync),
		row(206, "mincore", "xlx", sysMincore),
		row(150, "mlock", "xl", checkMapped, noEffect),
		row(378, "mlock2", "xlx", checkMapped, noEffect),
		row(151, "munlock", "xl", checkMapped, noEffect),
		row(152, "mlockall", "x", succeed, noEffect),
		row(153, "munlockall", "", succeed, noEffect),
		row(364, "userfaultfd", "x", func(t *Task, a abi.Args) (uint64, error) { return userfault.Open(t, t.mm.Space, a.Int(0)) },
			"missing pages of private anonymous memory, and no optional features"),
		row(365, "membarrier", "dxd", sysMembarrier),
	)
}

// mmap's flags on ppc64, where they are not the same on every host.
const (
	mapTypeMask       = 0xf
	mapShared         = 1
	mapPrivate        = 2
	mapSharedValidate = 3
	mapFixed          = 0x10
	mapAnonymous      = 0x20
	mapHugePages      = 0x40000
	mapPersistent     = 0x80000 // MAP_SYNC
	mapFixedNoReplace = 0x100000

	allAccess = memory.Read | memory.Write | memory.Execute
)

// remapping marks a call whose flushes of the TLB abort a suspended transaction.
func remapping(call func(*Task, abi.Args) (uint64, error)) func(*Task, abi.Args) (uint64, error) {
	return func(t *Task, a abi.Args) (uint64, error) {
		t.remapping = true
		defer func() { t.remapping = false }()
		return call(t, a)
	}
}

// mappedRange is like abi.PageRange, for a range that must have no holes.
func (t *Task) mappedRange(start, size uint64) (uint64, error) {
	end, err := abi.PageRange(start, size)
	if err == nil && !t.mm.IsMapped(start, end) {
		err = unix.ENOMEM
	}
	return end, err
}

// mayGrow checks more mapped bytes against RLIMIT_AS.
func (t *Task) mayGrow(size uint64) bool {
	limit := t.Rlimit(unix.RLIMIT_AS)
	return limit == unix.RLIM_INFINITY || t.mm.Mapped()+size <= limit
}

func sysBrk(t *Task, a abi.Args) (uint64, error) {
	mm, want := t.mm, a[0]
	if want < mm.heapStart || want > mappingTop || want-mm.heapStart > min(t.Rlimit(unix.RLIMIT_DATA), t.kernel.pool.Limit()) {
		return mm.brk, nil
	}
	var err error
	switch have, need := memory.PageEnd(mm.brk), memory.PageEnd(want); {
	case need < have:
		err = mm.Unmap(need, have)
	case need == have:
	case !mm.IsFree(have, need) || !t.mayGrow(need-have):
		err = unix.ENOMEM
	default:
		err = mm.Map(memory.Region{Start: have, End: need, Access: memory.Read | memory.Write, Name: "[heap]"})
	}
	if err == nil {
		mm.brk = want
	}
	return mm.brk, nil
}

// place chooses the address for size bytes, a whole number of pages.
func (t *Task) place(hint, size uint64, flags int) (uint64, error) {
	if flags&(mapFixed|mapFixedNoReplace) != 0 {
		end, err := abi.PageRange(hint, size)
		switch {
		case err != nil:
			return 0, err
		case hint < lowestMapping:
			return 0, unix.EPERM
		case flags&mapFixedNoReplace != 0 && !t.mm.IsFree(hint, end):
			return 0, unix.EEXIST
		}
		return hint, nil
	}
	hint = memory.PageEnd(hint)
	if end, err := abi.PageRange(hint, size); err == nil && hint >= lowestMapping && t.mm.IsFree(hint, end) {
		return hint, nil
	}
	if addr, ok := t.mm.FindFree(size, lowestMapping, mappingTop); ok {
		return addr, nil
	}
	return 0, unix.ENOMEM
}

func sysMmap(t *Task, a abi.Args) (uint64, error) {
	const mapNoReserve = 0x40
	flags, offset := a.Int(3), a[5]
	kind := flags & mapTypeMask
	size, err := abi.PageRange(0, a[1])
	switch {
	case a[1] == 0 || memory.PageOffset(offset) != 0 || kind < mapShared || kind > mapSharedValidate:
		return 0, unix.EINVAL
	case err != nil || flags&mapHugePages != 0 || flags&mapFixed == 0 && !t.mayGrow(size):
		return 0, unix.ENOMEM
	case kind == mapSharedValidate && flags&mapAnonymous == 0 && flags&mapPersistent != 0:
		return 0, unix.EOPNOTSUPP // which is how a program asks whether stores are durable
	case int64(offset) < 0 || int64(offset+size) < 0:
		return 0, unix.EOVERFLOW
	case memory.Access(a[2])&memory.Write != 0 && flags&(mapAnonymous|mapNoReserve) == mapAnonymous && size > t.kernel.pool.Limit():
		return 0, unix.ENOMEM // Linux, too, refuses what could never fit
	}
	region := memory.Region{Access: memory.Access(a[2]) & allAccess}
	if flags&mapAnonymous == 0 {
		if err := t.backWithFile(&region, a.Int(4), offset, kind != mapPrivate); err != nil {
			return 0, err
		}
	}
	if region.Backing == nil && kind != mapPrivate {
		region.Backing = t.kernel.pool.NewShared()
	}
	if region.Backing != nil {
		defer region.Backing.Release()
	}
	if region.Start, err = t.place(a[0], size, flags); err != nil {
		return 0, err
	}
	region.End = region.Start + size
	return region.Start, abi.MappingError(t.mm.Map(region))
}

// backWithFile leaves the region as it is for /dev/zero.
func (t *Task) backWithFile(region *memory.Region, guestFD int, offset uint64, shared bool) error {
	fd, err := t.files.HostFD(guestFD)
	if err != nil {
		return err
	}
	var stat unix.Stat_t
	mode, err := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0)
	if err = errors.Join(err, unix.Fstat(fd, &stat)); err != nil || mode&unix.O_PATH != 0 {
		return unix.EBADF
	}
	writable := mode&unix.O_ACCMODE == unix.O_RDWR
	switch kind := stat.Mode & unix.S_IFMT; {
	case mode&unix.O_ACCMODE == unix.O_WRONLY, shared && !writable && region.Access&memory.Write != 0:
		return unix.EACCES
	case kind == unix.S_IFCHR && uint64(stat.Rdev) == unix.Mkdev(1, 5):
		return nil
	case kind != unix.S_IFREG:
		return unix.ENODEV
	}
	region.Offset, region.Name = offset, t.files.Path(guestFD)
	if !shared {
		region.Backing, err = t.kernel.pool.PrivateFile(fd)
		return err
	}
	if seals, err := unix.FcntlInt(uintptr(fd), unix.F_GET_SEALS, 0); err == nil && seals&(unix.F_SEAL_WRITE|unix.F_SEAL_FUTURE_WRITE) != 0 {
		if writable = false; region.Access&memory.Write != 0 {
			return unix.EPERM
		}
	}
	if !writable {
		region.Forbidden = memory.Write
	}
	object, err := t.kernel.pool.SharedFile(fd, writable)
	if err == nil {
		region.Backing = object
	}
	return err
}

func sysMunmap(t *Task, a abi.Args) (uint64, error) {
	end, err := abi.PageRange(a[0], a[1])
	if err != nil || a[1] == 0 {
		return 0, unix.EINVAL
	}
	return 0, abi.MappingError(t.mm.Unmap(a[0], end))
}

func sysMprotect(t *Task, a abi.Args) (uint64, error) {
	const ignored = 0x8 | 0x10 // PROT_SEM, and PROT_SAO: all memory here is strongly ordered
	start, prot := a[0], a[2]
	end, err := abi.PageRange(start, a[1])
	switch {
	case prot&^(uint64(allAccess)|ignored|unix.PROT_GROWSDOWN) != 0:
		return 0, unix.EINVAL
	case err != nil || end == start:
		return 0, err
	}
	if region, ok := t.mm.RegionAt(start); ok && prot&unix.PROT_GROWSDOWN != 0 {
		start = region.Start
	}
	return 0, abi.MappingError(t.mm.Protect(start, end, memory.Access(prot)&allAccess))
}

func sysMremap(t *Task, a abi.Args) (uint64, error) {
	mm, start, flags := t.mm, a[0], a.Int(3)
	mayMove, fixed := flags&unix.MREMAP_MAYMOVE != 0, flags&unix.MREMAP_FIXED != 0
	end, badOld := abi.PageRange(start, a[1])
	size, badNew := abi.PageRange(0, a[2])
	if badOld != nil || badNew != nil || a[1] == 0 || size == 0 || flags&^(unix.MREMAP_MAYMOVE|unix.MREMAP_FIXED) != 0 || fixed && !mayMove {
		return 0, unix.EINVAL
	}
	kept := min(size, end-start)
	region, ok := mm.RegionAt(start)
	if !ok || start+kept > region.End {
		return 0, unix.EFAULT
	}
	if !t.mayGrow(size - kept) {
		return 0, unix.ENOMEM
	}

	to, err := start, error(nil)
	switch {
	case fixed && a[4] < end && start < a[4]+size:
		err = unix.EINVAL
	case fixed:
		to, err = t.place(a[4], size, mapFixed)
	case size == kept || start+size <= mappingTop && mm.IsFree(end, start+size):
	case mayMove:
		to, err = t.place(0, size, 0)
	default:
		err = unix.ENOMEM
	}
	if err != nil {
		return 0, err
	}
	if size > kept {
		region.Offset += start + kept - region.Start
		region.Start, region.End = to+kept, to+size
		err = mm.Map(region)
	} else if start+kept < end {
		err = mm.Unmap(start+kept, end)
	}
	if err == nil && to != start {
		err = mm.Move(start, start+kept, to)
	}
	return to, abi.MappingError(err)
}

func sysMadvise(t *Task, a abi.Args) (uint64, error) {
	start, advice := a[0], a.Int(2)
	end, err := t.mappedRange(start, a[1])
	if (advice == unix.MADV_FREE || advice == unix.MADV_WIPEONFORK) && err == nil && !t.mm.Every(start, end, memory.Region.IsAnonymous) {
		return 0, unix.EINVAL
	}
	switch advice {
	case unix.MADV_DONTNEED, unix.MADV_FREE:
		if end != 0 {
			t.mm.Discard(start, end)
		}
	case unix.MADV_DONTFORK, unix.MADV_DOFORK:
		if err == nil {
			err = t.mm.SetForkRule(start, end, memory.ForkOmits, advice == unix.MADV_DONTFORK)
		}
	case unix.MADV_WIPEONFORK, unix.MADV_KEEPONFORK:
		if err == nil {
			err = t.mm.SetForkRule(start, end, memory.ForkWipes, advice == unix.MADV_WIPEONFORK)
		}
	case unix.MADV_NORMAL, unix.MADV_RANDOM, unix.MADV_SEQUENTIAL, unix.MADV_WILLNEED, unix.MADV_COLD, unix.MADV_PAGEOUT,
		unix.MADV_POPULATE_READ, unix.MADV_POPULATE_WRITE, unix.MADV_DONTDUMP, unix.MADV_DODUMP,
		unix.MADV_MERGEABLE, unix.MADV_UNMERGEABLE, unix.MADV_HUGEPAGE, unix.MADV_NOHUGEPAGE:
	default:
		return 0, unix.EINVAL // so that a program which relies on MADV_REMOVE, say, finds out
	}
	if errors.Is(err, memory.ErrTooManyRegions) {
		err = unix.EAGAIN
	}
	return 0, err
}

func sysMsync(t *Task, a abi.Args) (uint64, error) {
	if flags := a.Int(2) &^ unix.MS_INVALIDATE; flags != 0 && flags != unix.MS_SYNC && flags != unix.MS_ASYNC {
		return 0, unix.EINVAL
	}
	end, err := t.mappedRange(a[0], a[1])
	for addr := a[0]; err == nil && addr < end && a[2]&unix.MS_SYNC != 0; {
		region, _ := t.mm.RegionAt(addr)
		if shared := region.Shared(); shared != nil {
			err = shared.Sync()
		}
		addr = region.End
	}
	return 0, err
}

func sysMincore(t *Task, a abi.Args) (uint64, error) {
	end, err := t.mappedRange(a[0], a[1])
	for addr, out := a[0], a[2]; err == nil && addr < end; addr, out = addr+memory.PageSize, out+1 {
		err = abi.Put(t, out, t.mm.IsResident(addr))
	}
	return 0, err
}

func checkMapped(t *Task, a abi.Args) (uint64, error) {
	_, err := t.mappedRange(memory.PageStart(a[0]), a[1]+memory.PageOffset(a[0]))
	return 0, err
}

func sysMembarrier(t *Task, a abi.Args) (uint64, error) {
	const query, supported = 0, 0x7f
	switch command := a.Int(0); {
	case a.Int(1) != 0 || command&^supported != 0 || command&(command-1) != 0:
		return 0, unix.EINVAL
	case command == query:
		return supported, nil
	}
	t.kernel.machine.Drain()
	return 0, nil
}

// outOfMemory kills the process, as Linux's last resort would.
func (t *Task) outOfMemory() {
	if !t.process.exiting {
		t.kernel.report(OutOfMemory{t.identity(), t.kernel.pool.Limit()})
		t.process.kill()
	}
}
